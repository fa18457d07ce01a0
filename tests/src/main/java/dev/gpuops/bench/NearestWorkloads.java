package dev.gpuops.bench;

import static dev.gpuops.bench.Workload.sink;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.udf;

import dev.gpuops.Metric;
import dev.gpuops.bench.Workload.Runs;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import java.io.File;
import java.net.URI;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataTypes;

/** The nearest join of vectors of floats from Parquet files: beside FAISS, the bare product, Spark's own plan, the scan, and its usual self. */
final class NearestWorkloads {
    static final Sizes LARGE = new Sizes(10_000, 100_000, 384, 10);
    private static final Sizes ASSIGN = new Sizes(1_000_000, 256, 64, 1);
    private static final Sizes FEW = new Sizes(100, 1_000_000, 128, 100);
    private static final Sizes MEDIUM = new Sizes(2_000, 100_000, 384, 10);

    static final List<Workload> ALL = List.of(
            new Workload("nearest", "FAISS", spark -> besideFaiss(LARGE.read(spark, Data.RANDOM))),
            new Workload(
                    "nearest-matmul",
                    "NumPy's bare product",
                    spark -> besideTheProduct(LARGE.read(spark, Data.RANDOM))),
            new Workload("nearest-assign", "FAISS", spark -> besideFaiss(ASSIGN.read(spark, Data.RANDOM))),
            new Workload("nearest-few", "the scan", spark -> besideTheScan(FEW.read(spark, Data.RANDOM))),
            new Workload("nearest-few-faiss", "FAISS", spark -> besideFaiss(FEW.read(spark, Data.RANDOM))),
            new Workload(
                    "nearest-spark",
                    "Spark's own plan",
                    spark -> besideSpark(new Sizes(20, 100_000, 384, 10).read(spark, Data.RANDOM))),
            besideUsual("nearest-cosine", LARGE, Data.RANDOM, Metric.COSINE),
            besideUsual("nearest-product", LARGE, Data.RANDOM, Metric.INNER_PRODUCT),
            besideUsual("nearest-uneven", LARGE, Data.THREE_LARGE_DIMENSIONS, Metric.L2),
            besideUsual("nearest-far", MEDIUM, Data.FAR, Metric.L2),
            besideUsual("nearest-clusters", MEDIUM, Data.TWO_FAR_CLUSTERS, Metric.L2),
            besideUsual("nearest-equal", MEDIUM, Data.EQUAL_BASE, Metric.L2));

    private NearestWorkloads() {}

    enum Data {
        RANDOM,
        THREE_LARGE_DIMENSIONS,
        FAR,
        TWO_FAR_CLUSTERS,
        EQUAL_BASE;

        float[] vector(long id, boolean isBase, int width) {
            double[] noise = Inputs.values(this == EQUAL_BASE && isBase ? 0 : id, isBase ? 1 : 0, width);
            double centre = this == FAR ? 10_000 : this == TWO_FAR_CLUSTERS ? id % 2 * 20_000 - 10_000 : 0;
            float[] vector = new float[width];
            for (int i = 0; i < width; i++) {
                vector[i] = (float) (centre + noise[i] * (this == THREE_LARGE_DIMENSIONS && i < 3 ? 30 : 1));
            }
            return vector;
        }
    }

    record Sizes(int queries, int base, int width, int k) {
        Tables read(SparkSession spark, Data data) {
            return new Tables(
                    table(spark, data, false, queries, width), table(spark, data, true, base, width), k, data, this);
        }

        private static Dataset<Row> table(SparkSession spark, Data data, boolean isBase, int rows, int width) {
            UDF1<Long, float[]> vector = id -> data.vector(id, isBase, width);
            Column v = udf(vector, DataTypes.createArrayType(DataTypes.FloatType, false))
                    .apply(col("id"));
            return Inputs.saved(
                    spark.range(0, rows, 1, Inputs.PARTITIONS).withColumn("v", v), data + "-" + isBase, "parquet");
        }
    }

    record Tables(Dataset<Row> queries, Dataset<Row> base, int k, Data data, Sizes sizes) {
        Dataset<Row> join(Metric metric) {
            return GpuOps.nearest(queries.alias("q"), base.alias("b"), col("v"), col("v"), k, NearestOptions.of(metric))
                    .select(col("q.id").as("query"), col("b.id"), col("score"));
        }

        void scan() {
            sink(() -> queries).run();
            sink(() -> base).run();
        }

        /** The first query's scores are those of a loop over the base. */
        void check(Metric metric) {
            float[] query = data.vector(0, false, sizes.width);
            double sign = metric == Metric.L2 ? 1 : -1;
            double[] expected = IntStream.range(0, sizes.base)
                    .mapToDouble(id -> sign * score(metric, query, data.vector(id, true, sizes.width)))
                    .sorted()
                    .limit(k)
                    .toArray();
            double[] found = join(metric).where("query = 0").collectAsList().stream()
                    .mapToDouble(row -> sign * row.getFloat(2))
                    .sorted()
                    .toArray();
            Workload.requireEqual(
                    true, found.length == k && IntStream.range(0, k).allMatch(i -> isClose(expected[i], found[i])));
        }
    }

    private static double score(Metric metric, float[] a, float[] b) {
        double distance = 0;
        double product = 0;
        double[] squares = new double[2];
        for (int i = 0; i < a.length; i++) {
            distance += Math.pow((double) a[i] - b[i], 2);
            product += (double) a[i] * b[i];
            squares[0] += (double) a[i] * a[i];
            squares[1] += (double) b[i] * b[i];
        }
        return metric == Metric.L2
                ? Math.sqrt(distance)
                : metric == Metric.COSINE ? product / Math.sqrt(squares[0] * squares[1]) : product;
    }

    static boolean isClose(double expected, double found) {
        return Math.abs(expected - found) <= 1e-6 * Math.abs(expected);
    }

    private static Workload besideUsual(String name, Sizes sizes, Data data, Metric metric) {
        return new Workload(name, "GpuOps, by l2 on random data", spark -> {
            Tables usual = sizes.read(spark, Data.RANDOM);
            Tables tables = sizes.read(spark, data);
            return new Runs(
                    sink(() -> usual.join(Metric.L2)),
                    sink(() -> tables.join(metric)),
                    tables::scan,
                    () -> tables.check(metric));
        });
    }

    private static Runs besideTheScan(Tables tables) {
        return new Runs(tables::scan, sink(() -> tables.join(Metric.L2)), tables::scan, () -> tables.check(Metric.L2));
    }

    /** This session has no plugin, so the syntax stays with Spark. */
    private static Runs besideSpark(Tables tables) {
        tables.queries.createOrReplaceTempView("q");
        tables.base.createOrReplaceTempView("b");
        String sql = "SELECT q.id, b.id FROM q JOIN b EXACT NEAREST " + tables.k
                + " BY DISTANCE vector_l2_distance(q.v, b.v)";
        return new Runs(
                sink(() -> tables.base.sparkSession().sql(sql)),
                sink(() -> tables.join(Metric.L2)),
                tables::scan,
                () -> tables.check(Metric.L2));
    }

    private static Runs besideFaiss(Tables tables) {
        // Spark has a task on each core, and FAISS needs a thread on each.
        PythonPeer faiss = new PythonPeer(
                "faiss_peer.py", 2, folder(tables.queries), folder(tables.base), Integer.toString(tables.k));
        Runnable check = () -> Workload.requireEqual(
                true,
                isClose(
                        faiss.answer(),
                        tables.join(Metric.L2).selectExpr("sum(score)").first().getDouble(0)));
        return new Runs(faiss, sink(() -> tables.join(Metric.L2)), tables::scan, check);
    }

    /** The peer reads and selects nothing, so no search that multiplies all pairs in floats can be faster. */
    private static Runs besideTheProduct(Tables tables) {
        Sizes sizes = tables.sizes;
        PythonPeer product = new PythonPeer(
                "product_peer.py",
                2,
                Integer.toString(sizes.queries),
                Integer.toString(sizes.base),
                Integer.toString(sizes.width));
        return new Runs(product, sink(() -> tables.join(Metric.L2)), tables::scan, () -> tables.check(Metric.L2));
    }

    static String folder(Dataset<Row> table) {
        return new File(URI.create(table.inputFiles()[0])).getParent();
    }
}
