package dev.gpuops.bench;

import static dev.gpuops.bench.Workload.requireClose;
import static dev.gpuops.bench.Workload.sink;
import static dev.gpuops.spark.functions.gpu_matmul;
import static dev.gpuops.spark.functions.gpu_matmul_strided;
import static dev.gpuops.spark.functions.gpu_matmul_strided_sum;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.flatten;

import dev.gpuops.bench.Workload.Runs;
import dev.gpuops.spark.GpuOps;
import java.io.Serializable;
import java.util.List;
import java.util.Objects;
import java.util.function.Supplier;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.ml.linalg.DenseMatrix;
import org.apache.spark.mllib.linalg.Matrices;
import org.apache.spark.mllib.linalg.Matrix;
import org.apache.spark.mllib.linalg.Vector;
import org.apache.spark.mllib.linalg.Vectors;
import org.apache.spark.mllib.linalg.distributed.BlockMatrix;
import org.apache.spark.mllib.linalg.distributed.RowMatrix;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoder;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.encoders.AgnosticEncoder;
import org.apache.spark.sql.catalyst.encoders.AgnosticEncoders;
import org.apache.spark.sql.expressions.SparkUserDefinedFunction;
import scala.Option;
import scala.Tuple2;
import scala.jdk.javaapi.CollectionConverters;

/** The workloads of matrix multiply. */
final class MatmulWorkloads {
    private static final String MLLIB = "MLlib's multiply of cached matrices";

    static final List<Workload> ALL = List.of(
            new Workload("matmul4", MLLIB, spark -> pairs(spark, 1_600_000, 4)),
            new Workload("matmul8", MLLIB, spark -> pairs(spark, 400_000, 8)),
            new Workload("matmul16", MLLIB, spark -> pairs(spark, 100_000, 16)),
            new Workload("matmul16-nested", "GpuOps on flat arrays", spark -> nestedPairs(spark, 100_000, 16)),
            new Workload("matmul16-file", "MLlib's multiply in a UDF, on Parquet", spark -> files(spark, 100_000, 16)),
            new Workload("matmul256", MLLIB, spark -> pairs(spark, 390, 256)),
            new Workload("gram", "RowMatrix.computeGramianMatrix", spark -> gram(spark, 100_000, 512)),
            new Workload("groups", "a plain sum for each group", spark -> groups(spark, 20_000, 100, 16)),
            new Workload("block", "BlockMatrix.multiply", spark -> block(spark, 4, 1024)));

    /** Row-major arrays are the transposes of MLlib's column-major matrices, and (AB)' = B'A'. */
    private record MllibProduct(int n) implements scala.Function2<double[], double[], double[]>, Serializable {
        @Override
        public double[] apply(double[] a, double[] b) {
            return new DenseMatrix(n, n, b).multiply(new DenseMatrix(n, n, a)).values();
        }

        /** As Scala's {@code udf} makes it, with primitive arrays. A Java UDF would box every element. */
        Column of(Column a, Column b) {
            AgnosticEncoder<?> array =
                    new AgnosticEncoders.ArrayEncoder<>(AgnosticEncoders.PrimitiveDoubleEncoder$.MODULE$, false);
            Option<Encoder<?>> encoder = Option.apply(array);
            return new SparkUserDefinedFunction(
                            this,
                            array.dataType(),
                            CollectionConverters.asScala(List.of(encoder, encoder))
                                    .toList(),
                            encoder,
                            Option.empty(),
                            true,
                            true)
                    .apply(a, b);
        }
    }

    private MatmulWorkloads() {}

    private static Dataset<Row> flatPairs(SparkSession spark, int rows, int n) {
        return Inputs.cached(
                spark,
                rows,
                Inputs.doubles(0, n * n).as("a"),
                Inputs.doubles(1, n * n).as("b"));
    }

    private static Runs pairs(SparkSession spark, int rows, int n) {
        Dataset<Row> input = flatPairs(spark, rows, n);
        // The peer gets its input in the form that suits it best: cached objects.
        JavaRDD<DenseMatrix[]> matrices = input.toJavaRDD()
                .map(row -> new DenseMatrix[] {
                    new DenseMatrix(n, n, doubles(row, 0)), new DenseMatrix(n, n, doubles(row, 1))
                })
                .cache();
        matrices.count();
        Column ours = gpu_matmul_strided(col("a"), col("b"), n, n, n);
        return new Runs(
                () -> matrices.map(pair -> pair[1].multiply(pair[0])).count(),
                sink(() -> input.select(ours)),
                sink(() -> input),
                () -> requireClose(
                        checksums(input, new MllibProduct(n).of(col("a"), col("b"))), checksums(input, ours)));
    }

    private static Runs files(SparkSession spark, int rows, int n) {
        Dataset<Row> pairs = flatPairs(spark, rows, n);
        Dataset<Row> parquet = Inputs.saved(pairs, "pairs", "parquet");
        Dataset<Row> arrow = Inputs.saved(pairs, "pairs", "arrow");
        pairs.unpersist(true);
        Column peer = new MllibProduct(n).of(col("a"), col("b"));
        Column ours = gpu_matmul_strided(col("a"), col("b"), n, n, n);
        // Spark reads a table's files in the order of their sizes.
        Runnable check = () -> requireClose(
                DoubleStream.of(checksums(parquet, peer)).sorted().toArray(),
                DoubleStream.of(checksums(arrow, ours)).sorted().toArray());
        return new Runs(sink(() -> parquet.select(peer)), sink(() -> arrow.select(ours)), sink(() -> arrow), check);
    }

    private static Runs nestedPairs(SparkSession spark, int rows, int n) {
        Dataset<Row> flat = flatPairs(spark, rows, n);
        String toRows = "transform(sequence(0, %2$d - 1), i -> slice(%1$s, i * %2$d + 1, %2$d)) AS %1$s";
        Dataset<Row> nested = flat.selectExpr(toRows.formatted("a", n), toRows.formatted("b", n))
                .cache();
        nested.count();
        Column onFlat = gpu_matmul_strided(col("a"), col("b"), n, n, n);
        Column onNested = gpu_matmul(col("a"), col("b"));
        Runnable check = () -> requireClose(
                checksums(flat, new MllibProduct(n).of(col("a"), col("b"))), checksums(nested, flatten(onNested)));
        return new Runs(
                sink(() -> flat.select(onFlat)), sink(() -> nested.select(onNested)), sink(() -> nested), check);
    }

    /** A number for each row that depends on every element and its place. */
    private static double[] checksums(Dataset<Row> input, Column flatResult) {
        return input
                .select(flatResult.as("r"))
                .toJavaRDD()
                .map(row -> row.<Double>getList(0).stream().reduce(0.0, (sum, element) -> sum * 0.999 + element))
                .collect()
                .stream()
                .mapToDouble(sum -> sum)
                .toArray();
    }

    private static Runs gram(SparkSession spark, int rows, int n) {
        Dataset<Row> input = Inputs.cached(spark, rows, Inputs.doubles(0, n).as("x"));
        // The peer gets its input in the form that suits it best: cached objects.
        JavaRDD<Vector> vectors =
                input.toJavaRDD().map(row -> Vectors.dense(doubles(row, 0))).cache();
        vectors.count();
        Supplier<Matrix> peer = () -> new RowMatrix(vectors.rdd(), rows, n).computeGramianMatrix();
        Supplier<Row> ours = () -> input.agg(gpu_matmul_strided_sum(col("x"), col("x"), n, n, 1))
                .collectAsList()
                .get(0);
        return new Runs(
                () -> Objects.requireNonNull(peer.get()),
                () -> Objects.requireNonNull(ours.get()),
                sink(() -> input),
                () -> requireClose(peer.get().toArray(), doubles(ours.get(), 0)));
    }

    private static double[] doubles(Row row, int column) {
        return row.<Double>getList(column).stream().mapToDouble(value -> value).toArray();
    }

    /** The peer does less work than GpuOps, and is only a floor. So a plain loop checks the result. */
    private static Runs groups(SparkSession spark, int groups, int size, int n) {
        Dataset<Row> input = Inputs.cached(
                spark,
                (long) groups * size,
                expr("id div " + size).as("g"),
                Inputs.doubles(0, n).as("x"));
        Supplier<Dataset<Row>> ours = () -> input.groupBy("g").agg(gpu_matmul_strided_sum(col("x"), col("x"), n, n, 1));
        return new Runs(sink(() -> input.groupBy("g").agg(expr("sum(x[0])"))), sink(ours), sink(() -> input), () -> {
            List<Row> results = ours.get().collectAsList();
            Workload.requireEqual(groups, results.size());
            for (Row result : results) {
                requireClose(gramOfRows(result.getLong(0) * size, size, n), doubles(result, 1));
            }
        });
    }

    private static double[] gramOfRows(long firstId, int rows, int n) {
        double[] sums = new double[n * n];
        for (long id = firstId; id < firstId + rows; id++) {
            double[] x = Inputs.values(id, 0, n);
            for (int i = 0; i < sums.length; i++) {
                sums[i] += x[i / n] * x[i % n];
            }
        }
        return sums;
    }

    private static Runs block(SparkSession spark, int blocksPerSide, int n) {
        JavaRDD<Tuple2<Tuple2<Object, Object>, Matrix>> blocks = JavaSparkContext.fromSparkContext(spark.sparkContext())
                .parallelize(
                        IntStream.range(0, blocksPerSide * blocksPerSide)
                                .boxed()
                                .toList(),
                        Inputs.PARTITIONS)
                .map(i -> new Tuple2<>(
                        new Tuple2<Object, Object>(i / blocksPerSide, i % blocksPerSide),
                        Matrices.dense(n, n, Inputs.values(i, n * n))))
                .cache();
        blocks.count();
        long side = (long) blocksPerSide * n;
        BlockMatrix matrix = new BlockMatrix(blocks.rdd(), n, n, side, side);
        Runnable check = () -> requireClose(
                matrix.multiply(matrix).toLocalMatrix().toArray(),
                GpuOps.multiply(matrix, matrix).toLocalMatrix().toArray());
        return new Runs(
                () -> matrix.multiply(matrix).blocks().count(),
                () -> GpuOps.multiply(matrix, matrix).blocks().count(),
                blocks::count,
                check);
    }
}
