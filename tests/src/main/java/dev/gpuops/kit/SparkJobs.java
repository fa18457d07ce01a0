package dev.gpuops.kit;

import static org.apache.spark.sql.functions.col;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import dev.gpuops.spark.VectorIndex;
import dev.gpuops.spark.ml.KMeans;
import dev.gpuops.spark.ml.PCA;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Supplier;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.ml.linalg.Vector;
import org.apache.spark.ml.linalg.Vectors;
import org.apache.spark.mllib.linalg.DenseMatrix;
import org.apache.spark.mllib.linalg.Matrix;
import org.apache.spark.mllib.linalg.distributed.BlockMatrix;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;
import scala.Tuple2;

/** The jobs of {@code spark/run}, on cached input. */
record SparkJobs(SparkSession spark, JobInputs inputs, Path digits) {
    /** A result's first column has this name if it is a sentence for the report. */
    static final String SUMMARY = "summary";

    private static final String DIGITS = """
            SELECT format_string('%d of %d digits right', count_if(vote = digit), count(*)) AS summary,
              bit_xor(xxhash64(line, neighbours))
            FROM (
              SELECT q.line, q.digit, mode(b.digit, true) AS vote, sort_array(collect_list(b.line)) AS neighbours
              FROM (SELECT * FROM digits WHERE line % 5 = 0) q JOIN (SELECT * FROM digits WHERE line % 5 != 0) b
              EXACT NEAREST 5 BY DISTANCE vector_l2_distance(q.pixels, b.pixels)
              GROUP BY q.line, q.digit)""";

    private static final String JOIN = """
            SELECT q.id AS query, b.id AS neighbour
            FROM queries q JOIN base b EXACT NEAREST 10 BY DISTANCE vector_l2_distance(q.v, b.v)""";

    private static final String JOIN_WHERE = """
            SELECT q.id AS query, b.id AS neighbour
            FROM queries q JOIN base b
            EXACT NEAREST 10 BY DISTANCE CASE WHEN (q.id + b.id) % 2 = 0 THEN vector_l2_distance(q.v, b.v) END""";

    private static final String RECALL = """
            SELECT format_string('a recall of %.3f', count(e.query) / count_if(f.query < 200)) AS summary,
              count(*), bit_xor(xxhash64(f.query, f.neighbour, score))
            FROM found f LEFT JOIN exact e ON f.query = e.query AND f.neighbour = e.neighbour""";

    /** A step of k-means. A centre that has no points drops out. */
    private static final String CENTRES = """
            SELECT i + 1 AS id, transform(total, x -> float(x / sizes[i])) AS v
            FROM (
              SELECT gpu_scatter('add', c.id, p.v, 256) AS totals, gpu_scatter('add', c.id, 1, 256) AS sizes
              FROM points p JOIN centres c EXACT NEAREST 1 BY DISTANCE vector_l2_distance(p.v, c.v))
            LATERAL VIEW posexplode(totals) AS i, total
            WHERE sizes[i] > 0""";

    /** 200 steps of the logistic map, which magnifies any difference in rounding. */
    private static final String KERNEL =
            "SELECT id, gpu_kernel(aggregate(sequence(1, 200), 0.3d, (y, i) -> r * y * (1 - y))) FROM rates";

    /** Caches a job's input, and gives what builds its query anew. */
    Supplier<Dataset<Row>> prepare(String name) {
        return switch (name) {
            case "digits" -> digitsJob();
            case "join", "join-where" -> {
                inputs.vectors("queries", inputs.rows(20_000), 384, "float");
                inputs.vectors("base", inputs.rows(200_000), 384, "float");
                yield sql(name.equals("join") ? JOIN : JOIN_WHERE);
            }
            case "join-by" -> joinByKeys();
            case "index" -> indexJob();
            case "k-means" -> kMeans();
            case "ml-k-means" -> {
                Dataset<Row> points = inputs.features(inputs.rows(500_000), 64);
                KMeans estimator = new KMeans();
                estimator.setK(256).setMaxIter(5).setInitMode("random").setSeed(1);
                yield () -> asTable(Stream.of(estimator.fit(points).clusterCenters()));
            }
            case "ml-pca" -> {
                Dataset<Row> points = inputs.features(inputs.rows(200_000), 256);
                PCA estimator = new PCA();
                estimator.setK(16).setInputCol("features").setOutputCol("reduced");
                yield () -> asTable(
                        Stream.of(Vectors.dense(estimator.fit(points).pc().values())));
            }
            case "products" -> {
                inputs.vectors("matrices", inputs.rows(4000), 128 * 128, "float");
                yield sql("SELECT id, gpu_matmul_strided(v, v, 128, 128, 128) FROM matrices");
            }
            case "gram" -> {
                inputs.vectors("samples", inputs.rows(200_000), 512, "double");
                yield sql("SELECT gpu_matmul_strided_sum(v, v, 512, 512, 1) FROM samples");
            }
            case "block" -> blockProduct();
            case "array-sort" -> {
                inputs.vectors("arrays", inputs.rows(200_000), 256, "double");
                yield sql("SELECT id, gpu_sort_with_indices(v) FROM arrays");
            }
            case "table-sort" -> {
                inputs.table("events", inputs.rows(20_000_000), "xxhash64(id) AS key");
                // The second column puts each row's position into the digest.
                yield sql("SELECT id, monotonically_increasing_id() FROM (SELECT * FROM events SORT BY key)");
            }
            case "scatter" -> {
                inputs.table("updates", inputs.rows(50_000_000), "pmod(xxhash64(id), 65536) + 1 AS slot");
                yield sql("SELECT gpu_scatter('add', slot, id, 65536) FROM updates");
            }
            case "kernel" -> {
                inputs.table("rates", inputs.rows(20_000_000), "3 + pmod(xxhash64(id), 1000) / 1000d AS r");
                yield sql(KERNEL);
            }
            default -> throw new IllegalArgumentException("There is no job " + name);
        };
    }

    /** Classifies every fifth digit by a vote of its five nearest among the others. */
    private Supplier<Dataset<Row>> digitsJob() {
        Dataset<Row> images = spark.read()
                .text(digits.toString())
                .coalesce(1)
                .selectExpr("monotonically_increasing_id() + 1 AS line", "split(value, ',') AS numbers")
                .selectExpr(
                        "line", "cast(slice(numbers, 1, 64) AS array<float>) AS pixels", "int(numbers[64]) AS digit");
        inputs.cache(
                "digits",
                images.repartitionByRange(JobInputs.TASKS, images.col("line")).sortWithinPartitions("line"));
        return sql(DIGITS);
    }

    /** Each query has a key of its own, with about five rows of the base. */
    private Supplier<Dataset<Row>> joinByKeys() {
        long keys = inputs.rows(1_000_000);
        inputs.vectors("queries", keys, 32, "float");
        inputs.vectors("base", 5 * keys, 32, "float");
        Dataset<Row> queries = spark.sql("SELECT id AS key, v FROM queries");
        Dataset<Row> base = spark.sql("SELECT id, pmod(xxhash64(id), " + keys + ") AS key, v FROM base");
        NearestOptions options = NearestOptions.of(Metric.L2).withBy("key");
        return () ->
                GpuOps.nearest(queries, base, col("v"), col("v"), 2, options).select("id", "score", "rank");
    }

    /** Builds an index and searches it. With fewer rows than the least here, the search would be exact. */
    private Supplier<Dataset<Row>> indexJob() {
        inputs.vectorsOfFewFactors("queries", Math.max(1000, inputs.rows(100_000)));
        inputs.vectorsOfFewFactors("base", Math.max(2000, inputs.rows(1_000_000)));
        inputs.cache("exact", sql(JOIN).get().where("query < 200"));
        return () -> {
            VectorIndex index = GpuOps.buildIndex(spark.table("base"), "v", Metric.L2);
            index.nearest(spark.table("queries").alias("q"), col("v"), 10)
                    .selectExpr("q.id AS query", "b.id AS neighbour", "score")
                    .createOrReplaceTempView("found");
            return sql(RECALL).get();
        };
    }

    private Dataset<Row> asTable(Stream<Vector> vectors) {
        return spark.createDataFrame(
                vectors.map(vector -> RowFactory.create((Object) vector.toArray()))
                        .toList(),
                StructType.fromDDL("v array<double>"));
    }

    private Supplier<Dataset<Row>> kMeans() {
        inputs.vectors("points", inputs.rows(500_000), 64, "float");
        Dataset<Row> first = spark.sql("SELECT int(id + 1) AS id, v FROM points WHERE id < 256");
        List<Row> start = first.collectAsList();
        return () -> {
            Dataset<Row> centres = spark.createDataFrame(start, first.schema());
            for (int step = 0; step < 3; step++) {
                centres.createOrReplaceTempView("centres");
                Dataset<Row> moved = sql(CENTRES).get();
                centres = spark.createDataFrame(moved.collectAsList(), moved.schema());
            }
            return centres;
        };
    }

    private Supplier<Dataset<Row>> blockProduct() {
        int across = 4;
        int side = (int) Math.max(16, 1024 * Math.cbrt(inputs.scale()));
        JavaPairRDD<Tuple2<Object, Object>, Matrix> blocks = JavaSparkContext.fromSparkContext(spark.sparkContext())
                .parallelize(LongStream.range(0, (long) across * across).boxed().toList(), JobInputs.TASKS)
                .mapToPair(id ->
                        new Tuple2<>(new Tuple2<Object, Object>((int) (id / across), (int) (id % across)), (Matrix)
                                new DenseMatrix(side, side, JobInputs.wholeNumbers(id, side * side))))
                .cache();
        blocks.count();
        BlockMatrix matrix = new BlockMatrix(blocks.rdd(), side, side, (long) across * side, (long) across * side);
        return () -> spark.createDataFrame(
                GpuOps.multiply(matrix, matrix)
                        .blocks()
                        .toJavaRDD()
                        .map(block -> RowFactory.create(
                                block._1()._1(), block._1()._2(), block._2().toArray())),
                StructType.fromDDL("i int, j int, block array<double>"));
    }

    /** A query that Spark's own plan would answer too must not pass for ours. */
    private Supplier<Dataset<Row>> sql(String query) {
        return () -> {
            Dataset<Row> result = spark.sql(query);
            if (!result.queryExecution().sparkPlan().toString().contains("Gpu")) {
                throw new IllegalStateException("GpuOps has no part in the plan of " + query);
            }
            return result;
        };
    }
}
