package dev.gpuops.tests.spark.nearest;

import static org.apache.spark.sql.functions.broadcast;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.udf;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import dev.gpuops.spark.RddNearest;
import dev.gpuops.tests.spark.TestSpark;
import dev.gpuops.tests.spark.nearest.NaiveNearest.Item;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.memory.MemoryConsumer;
import org.apache.spark.memory.MemoryMode;
import org.apache.spark.ml.linalg.SQLDataTypes;
import org.apache.spark.ml.linalg.Vector;
import org.apache.spark.ml.linalg.Vectors;
import org.apache.spark.sql.AnalysisException;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.util.LongAccumulator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Compares {@link GpuOps#nearest} and {@link RddNearest} with a brute-force loop. Unlike the SQL syntax, they work on
 * every supported Spark version.
 */
class NearestTest {
    private static final NearestOptions L2 = NearestOptions.of(Metric.L2);

    private final SparkSession spark = TestSpark.session();

    @AfterEach
    void nothingIsLeft() {
        TestSpark.assertNothingIsHeld();
    }

    private static Dataset<Row> nearest(Dataset<Row> queries, Dataset<Row> base, int k, NearestOptions options) {
        return GpuOps.nearest(queries, base, col("q_v"), col("b_v"), k, options);
    }

    /** A table of the given SQL arrays as float vectors, with ids from 0. */
    private Dataset<Row> vectors(String side, String... vectors) {
        return spark.sql("SELECT posexplode(cast(array(%s) AS array<array<float>>)) AS (%s_id, %s_v)"
                .formatted(String.join(", ", vectors), side, side));
    }

    /**
     * Runs each join strategy (broadcast base, broadcast queries, no broadcast, and by key) with each metric. Some runs
     * have batches of a few rows, and others one batch for all rows.
     */
    @ParameterizedTest
    @ValueSource(strings = {"base", "queries", "neither", "keys"})
    void agreesWithALoop(String way) {
        Random random = new Random(way.hashCode());
        for (Metric metric : Metric.values()) {
            boolean floats = random.nextBoolean();
            int width = 1 + random.nextInt(10);
            int k = new int[] {1, 4, 70}[(metric.ordinal() + way.length()) % 3];
            List<Item> queries = NaiveNearest.items(20 + random.nextInt(20), width, random);
            List<Item> base = NaiveNearest.items(50 + random.nextInt(100), width, random);
            NearestOptions options =
                    way.equals("keys") ? NearestOptions.of(metric).withBy("tenant") : NearestOptions.of(metric);
            options = metric == Metric.L2 ? options : options.withLeftJoin();
            spark.conf().set("spark.gpuops.batchSize", k == 70 ? "0" : "1k");
            Dataset<Row> left = NaiveNearest.table(spark, "q", queries, floats, metric == Metric.L2 ? 1 : 3);
            Dataset<Row> right = NaiveNearest.table(spark, "b", base, floats, metric == Metric.L2 ? 5 : 2);
            Dataset<Row> joined = nearest(
                    way.equals("queries") ? broadcast(left) : left,
                    way.equals("base") ? broadcast(right) : right,
                    k,
                    options);
            assertThat(joined.queryExecution().executedPlan().toString())
                    .containsPattern(
                            "GpuNearestJoin .*" + (way.equals("keys") ? "NEITHER" : way.toUpperCase(Locale.ROOT)));
            assertThat(TestSpark.onDevice(() -> NaiveNearest.lines(joined)))
                    .as("%s, k %d", options, k)
                    .isEqualTo(NaiveNearest.join(queries, base, k, options, floats));
        }
    }

    /**
     * With shuffle checksums, Spark detects by itself that a retry gave different rows, so the RDD need not be marked
     * indeterminate. Spark 4.0 has no such checksums.
     */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void sparkIsToldWhenARetryMayGiveOtherRows(boolean checksums, @TempDir Path folder) {
        spark.conf().set("spark.sql.autoBroadcastJoinThreshold", -1);
        spark.conf().set("spark.sql.shuffle.orderIndependentChecksum.enableFullRetryOnMismatch", checksums);
        spark.sparkContext().setCheckpointDir(folder.toString());
        Dataset<Row> queries = spark.range(0, 9, 1, 2).selectExpr("array(float(id)) AS q_v");
        Dataset<Row> base = spark.range(0, 9, 1, 2).selectExpr("array(float(id)) AS b_v");
        assertThat(Stream.of(
                        queries, queries.repartition(3), queries.repartition(3).checkpoint()))
                .map(side -> TestSpark.isIndeterminate(nearest(side, base, 1, L2)))
                .containsExactly(false, !checksums || spark.version().startsWith("4.0"), false);
    }

    @Test
    void parquetIsReadInBulkAndTheSmallSideIsBroadcast(@TempDir Path folder) {
        Random random = new Random(1);
        List<Item> few = NaiveNearest.items(12, 5, random);
        List<Item> many = NaiveNearest.items(500, 5, random);
        TestSpark.configure(spark, "spark.sql.parquet.columnarReaderBatchSize", 64, "spark.gpuops.batchSize", "8k");
        NaiveNearest.table(spark, "q", few, true, 1).write().parquet(folder + "/few");
        NaiveNearest.table(spark, "b", many, true, 1).write().parquet(folder + "/many");
        Dataset<Row> small = spark.read().parquet(folder + "/few");
        Dataset<Row> large = spark.read().parquet(folder + "/many");
        spark.conf()
                .set(
                        "spark.sql.autoBroadcastJoinThreshold",
                        small.queryExecution()
                                .optimizedPlan()
                                .stats()
                                .sizeInBytes()
                                .toLong());

        Dataset<Row> fewQueries = nearest(small, large, 3, L2);
        assertThat(fewQueries.queryExecution().executedPlan().toString()).contains("QUERIES");
        assertThat(NaiveNearest.lines(fewQueries)).isEqualTo(NaiveNearest.join(few, many, 3, L2, true));
        Dataset<Row> manyQueries =
                nearest(large.toDF("q_id", "t", "q_v").limit(500), small.toDF("b_id", "u", "b_v"), 1, L2);
        assertThat(manyQueries.queryExecution().executedPlan().toString()).contains("BASE");
        assertThat(NaiveNearest.lines(manyQueries)).isEqualTo(NaiveNearest.join(many, few, 1, L2, true));
    }

    @Test
    void aBaseThatSpillsIsReadBack() {
        Random random = new Random(3);
        List<Item> queries = NaiveNearest.items(30, 3, random);
        List<Item> base = NaiveNearest.items(200, 3, random);
        spark.conf().set("spark.gpuops.batchSize", "1k");
        LongAccumulator spilled = spark.sparkContext().longAccumulator();
        UDF1<Long, Long> takeAllMemory = id -> {
            spilled.add(id % 7 == 0 ? spillAll() : 0);
            return id;
        };
        Dataset<Row> right = NaiveNearest.table(spark, "b", base, true, 1)
                .withColumn("b_id", udf(takeAllMemory, DataTypes.LongType).apply(col("b_id")));
        assertThat(NaiveNearest.lines(
                        nearest(broadcast(NaiveNearest.table(spark, "q", queries, true, 1)), right, 4, L2)))
                .isEqualTo(NaiveNearest.join(queries, base, 4, L2, true));
        assertThat(spilled.value()).isPositive();
        assertThat(SparkEnv.get()
                        .blockManager()
                        .diskBlockManager()
                        .getAllFiles()
                        .exists(file -> file.getName().startsWith("temp_local")))
                .isFalse();
    }

    /** Forces the task's other memory consumers to spill, by requesting all memory. Returns the bytes spilled. */
    private static long spillAll() {
        TaskContext task = TaskContext.get();
        MemoryConsumer other = new MemoryConsumer(task.taskMemoryManager(), MemoryMode.ON_HEAP) {
            @Override
            public long spill(long wanted, MemoryConsumer trigger) {
                return 0;
            }
        };
        long before = task.taskMetrics().diskBytesSpilled();
        other.freeMemory(other.acquireMemory(Long.MAX_VALUE / 2));
        return task.taskMetrics().diskBytesSpilled() - before;
    }

    @Test
    void theResultHasEveryColumnAndTheKeysOnce() {
        Dataset<Row> queries = spark.sql("SELECT 'x' AS name, -0d AS g, 'A' COLLATE UTF8_LCASE AS s, array(1f) AS q_v");
        Dataset<Row> base = spark.sql(
                        "SELECT * FROM VALUES (array(4d), 0f, 'a'), (array(1d), 1f, 'a'), (array(2d), 0f, 'b') AS t(b_v, g, s)")
                .withColumn("s", col("s").cast("string collate UTF8_LCASE"));
        Dataset<Row> joined = nearest(queries, base, 5, L2.withBy("g", "s").withNames("distance", "place"));
        assertThat(joined.columns()).containsExactly("g", "s", "name", "q_v", "b_v", "distance", "place");
        assertThat(TestSpark.plain(joined.collectAsList())).hasToString("[[-0.0, A, x, [1.0], [4.0], 3.0, 1]]");
    }

    @Test
    void aTableIsJoinedWithItselfAndSoIsTheResult() {
        Dataset<Row> points = spark.range(0, 4, 1, 2).selectExpr("id", "array(float(id * id)) AS v");
        Dataset<Row> second = GpuOps.nearest(points.alias("q"), points.alias("b"), col("v"), col("v"), 2)
                .where("rank = 2")
                .selectExpr("q.id AS id", "b.id AS other", "score");
        assertThat(second.orderBy("id").collectAsList()).hasToString("[[0,1,1.0], [1,0,1.0], [2,1,3.0], [3,2,5.0]]");
        Dataset<Row> chains =
                second.alias("x").join(second.alias("y"), col("x.other").equalTo(col("y.id")));
        assertThat(chains.selectExpr("sum(x.score * 10 + y.score)").first().getDouble(0))
                .isEqualTo(106);
    }

    @Test
    void floatsFarFromTheOriginAreToldApart() {
        Dataset<Row> base = vectors("b", "array(10000, 10001)", "array(10000.5, 10000)", "array(10002, 10000)");
        assertThat(NaiveNearest.lines(nearest(
                        vectors("q", "array(10000, 10000)", "array(10000, 10000)", "array(10002, 10000)"),
                        base,
                        3,
                        L2)))
                .startsWith(
                        "0 #1: 1 at 0.5",
                        "0 #2: 0 at 1.0",
                        "0 #3: 2 at 2.0",
                        "1 #1: 1 at 0.5",
                        "1 #2: 0 at 1.0",
                        "1 #3: 2 at 2.0",
                        "2 #1: 2 at 0.0");
    }

    @Test
    void ofEqualVectorsTheFirstAreTaken() {
        Dataset<Row> base = spark.range(0, TestSpark.BACKEND.equals("cpu") ? 100_000 : 3000, 1, 3)
                .selectExpr("id AS b_id", "array(1f, 2f) AS b_v");
        assertThat(nearest(broadcast(vectors("q", "array(0.5, 7)")), base, 10, L2)
                        .where("b_id + 1 = rank")
                        .count())
                .isEqualTo(10);
    }

    @Test
    void aLargeKGivesTheWholeBaseAndNoMore() {
        Dataset<Row> base = spark.range(0, 3500, 1, 2).selectExpr("id AS b_id", "array(float(3500 - id)) AS b_v");
        Dataset<Row> query = broadcast(vectors("q", "array(0)"));
        String summary = "count(*), count_if(score = rank AND b_id = 3500 - rank)";
        assertThat(nearest(query, base, 3000, L2)
                        .selectExpr("struct(" + summary + ")")
                        .first())
                .hasToString("[[3000,3000]]");
        assertThat(nearest(query, base.where("b_id >= 3493"), 100_000, L2)
                        .selectExpr("struct(" + summary + ")")
                        .first())
                .hasToString("[[7,7]]");
    }

    @Test
    void anEmptySideGivesNoRowsOrNulls() {
        Dataset<Row> queries = vectors("q", "array(1)", "array(1, 2)");
        Dataset<Row> none = vectors("b", "array(1)").where("false");
        for (Dataset<Row> joined : List.of(
                nearest(queries, broadcast(none), 2, L2.withLeftJoin()),
                nearest(broadcast(queries), none, 2, L2.withLeftJoin()))) {
            assertThat(NaiveNearest.lines(joined)).containsExactly("0 #null: null at null", "1 #null: null at null");
        }
        spark.conf().set("spark.sql.autoBroadcastJoinThreshold", -1);
        assertThat(nearest(queries, none, 2, L2.withLeftJoin()).count()).isEqualTo(2);
        assertThat(nearest(queries, none, 2, L2).count()).isZero();
        assertThat(nearest(queries.where("false"), vectors("b", "array(1)"), 2, L2)
                        .count())
                .isZero();
    }

    @Test
    void emptyVectorsHaveADistanceButNoCosine() {
        Dataset<Row> queries = vectors("q", "array()");
        Dataset<Row> base = vectors("b", "NULL", "array()");
        assertThat(NaiveNearest.lines(nearest(queries, base, 2, L2))).containsExactly("0 #1: 1 at 0.0");
        assertThat(nearest(queries, base, 2, NearestOptions.of(Metric.COSINE)).count())
                .isZero();
    }

    @Test
    void vectorsOfUnequalLengthAreNamed() {
        Dataset<Row> queries = vectors("q", "array(1, 2)");
        Dataset<Row> base = vectors("b", "array(1, 2)", "array(1, NULL, 3)");
        for (Dataset<Row> joined : List.of(nearest(queries, base, 1, L2), nearest(broadcast(queries), base, 1, L2))) {
            assertThatThrownBy(joined::collect)
                    .hasMessageStartingWith(
                            "[GPUOPS_SHAPE_MISMATCH] nearest: a query has 2 elements and a vector of the base 3");
        }
        // Lengths need only agree within a key.
        assertThat(nearest(
                                vectors("q", "array(1, 2)", "array(1)").withColumn("key", col("q_id")),
                                vectors("b", "array(1, 2)", "array(3)").withColumn("key", col("b_id")),
                                1,
                                L2.withBy("key"))
                        .count())
                .isEqualTo(2);
    }

    @Test
    void badArgumentsFailAtAnalysis() {
        Dataset<Row> queries = vectors("q", "array(1)");
        Dataset<Row> base = vectors("b", "array(1)");
        Dataset<Row> stream = spark.readStream().format("rate").load().selectExpr("array(1f) AS q_v");
        Map<String, Runnable> calls = Map.of(
                "k is 0, but must be from 1 to 100000", () -> nearest(queries, base, 0, L2),
                "k is 100001", () -> nearest(queries, base, 100_001, L2),
                "the base's vector is array<string>",
                        () -> nearest(queries, base.selectExpr("array('1') AS b_v"), 1, L2),
                "there is already a column rank", () -> nearest(queries.withColumn("RANK", col("q_id")), base, 1, L2),
                "it cannot join a stream", () -> nearest(stream, base, 1, L2));
        calls.forEach((message, call) -> assertThatThrownBy(call::run)
                .isInstanceOf(AnalysisException.class)
                .hasMessageContaining("] nearest: " + message));
        assertThatThrownBy(() -> RddNearest.of(float[].class, -1)).hasMessageContaining("k is -1");
        assertThatThrownBy(() -> RddNearest.of(char[].class, 1)).hasMessageContaining("vectors are char[]");
    }

    @Test
    void mllibVectorsAreDoubles() {
        StructType schema = new StructType().add("b_id", "int").add("b_v", SQLDataTypes.VectorType());
        List<Row> rows = List.of(
                RowFactory.create(0, Vectors.dense(1, 1)),
                RowFactory.create(1, null),
                RowFactory.create(2, Vectors.sparse(2, new int[] {1}, new double[] {0.1})));
        Dataset<Row> base = TestSpark.table(spark, schema, rows, 2);
        assertThat(NaiveNearest.lines(nearest(vectors("q", "array(0, 0)"), base, 3, L2)))
                .containsExactly("0 #1: 2 at 0.1", "0 #2: 0 at " + Math.sqrt(2));
    }

    @Test
    void rddsAgreeWithALoop() {
        Random random = new Random(2);
        List<Item> queries = NaiveNearest.items(25, 3, random);
        List<Item> base = NaiveNearest.items(60, 3, random);
        JavaPairRDD<String, double[]> left = NaiveNearest.pairs(spark, queries, vector -> vector);
        JavaPairRDD<String, double[]> right = NaiveNearest.pairs(spark, base, vector -> vector);
        RddNearest<double[]> three =
                RddNearest.of(double[].class, 3).metric(Metric.COSINE).left();
        NearestOptions options = NearestOptions.of(Metric.COSINE).withLeftJoin();
        for (RddNearest<double[]> way : List.of(three, three.broadcastBase(), three.broadcastQueries())) {
            assertThat(TestSpark.onDevice(() -> NaiveNearest.lines(way.join(left, right))))
                    .isEqualTo(NaiveNearest.join(queries, base, 3, options, false));
        }
        assertThat(NaiveNearest.lines(RddNearest.of(Vector.class, 2)
                        .joinBy(
                                NaiveNearest.pairs(spark, queries, Vectors::dense),
                                NaiveNearest.pairs(spark, base, Vectors::dense),
                                NaiveNearest::tenantOf,
                                NaiveNearest::tenantOf)))
                .isEqualTo(NaiveNearest.join(queries, base, 2, L2.withBy("tenant"), false));
    }
}
