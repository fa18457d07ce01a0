package dev.gpuops.tests.spark.nearest;

import static org.apache.spark.sql.functions.broadcast;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;
import static org.apache.spark.sql.functions.min;
import static org.apache.spark.sql.functions.udf;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import dev.gpuops.spark.RddNearest;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.ml.linalg.SQLDataTypes;
import org.apache.spark.ml.linalg.Vector;
import org.apache.spark.ml.linalg.Vectors;
import org.apache.spark.rdd.DeterministicLevel;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.util.CollectionAccumulator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import scala.Tuple2;

/**
 * Tests the nearest join as part of a larger plan: filter pushdown, size estimates, the choice of broadcast side,
 * memory use and cancellation.
 */
class NearestPlanningTest {
    private SparkSession spark = TestSpark.session();

    @AfterEach
    void nothingIsLeft() {
        TestSpark.assertNothingIsHeld();
    }

    /** Points on a line: the row with id i has the vector (i, 0). */
    private Dataset<Row> points(String side, int count, int partitions) {
        return spark.range(0, count, 1, partitions)
                .selectExpr("id AS " + side + "_id", "array(float(id), 0f) AS " + side + "_v");
    }

    private static Dataset<Row> nearest(Dataset<Row> queries, Dataset<Row> base, int k) {
        return GpuOps.nearest(queries, base, col("q_v"), col("b_v"), k);
    }

    private static String plan(Dataset<Row> query) {
        return query.queryExecution().executedPlan().toString();
    }

    @Test
    void aBaseOfComputedVectorsIsNotBroadcastOnSparksEstimate() {
        Dataset<Row> queries = spark.range(5).selectExpr("id AS q_id", "array_repeat(float(id), 384) AS q_v");
        Dataset<Row> base = spark.range(800_000).selectExpr("id AS b_id", "array_repeat(float(id), 384) AS b_v");
        assertThat(plan(nearest(queries, base, 3).select("q_id", "b_id"))).containsPattern("GpuNearestJoin .*QUERIES");
        assertThat(plan(nearest(base.toDF("q_id", "q_v"), base, 3).select("q_id", "b_id")))
                .containsPattern("GpuNearestJoin .*NEITHER");
        assertThat(plan(nearest(queries, base.limit(100), 3))).containsPattern("GpuNearestJoin .*BASE");
    }

    @Test
    void vectorsThatAreParsedFromASmallFileAreBroadcast(@TempDir Path folder) {
        spark.range(0, 20_000, 1, 1).selectExpr("id || ',0'").write().text(folder + "/b");
        Dataset<Row> base =
                spark.read().text(folder + "/b").selectExpr("cast(split(value, ',') AS array<float>) AS b_v");
        assertThat(plan(nearest(points("q", 5, 1), base, 1))).containsPattern("GpuNearestJoin .*BASE");
    }

    @Test
    void aCacheIsBroadcastOnceItsSizeIsKnown() {
        spark.conf().set("spark.sql.adaptive.enabled", false);
        Dataset<Row> base = points("b", 20_000, 2).cache();
        try {
            assertThat(plan(nearest(points("q", 5, 1), base, 1))).containsPattern("GpuNearestJoin .*QUERIES");
            base.count();
            assertThat(plan(nearest(points("q", 5, 1), base, 1))).containsPattern("GpuNearestJoin .*BASE");
        } finally {
            base.unpersist();
        }
    }

    @Test
    void aBroadcastOfSparseVectorsIsNeverAllDense() {
        // As dense vectors, the base would be several times the 4 MiB that cuBLAS takes on a GPU, so that fixed cost
        // cannot break the limit below.
        int width = 8192;
        spark.conf().set("spark.gpuops.batchSize", "128k");
        CollectionAccumulator<Long> offHeap = spark.sparkContext().collectionAccumulator();
        UDF1<Long, Vector> unit = id -> id % 50 == 7 ? null : unitVector(width, id);
        UDF1<Long, Vector> watched = id -> {
            offHeap.add(Devices.bytesInUse());
            return unitVector(width, id);
        };
        Dataset<Row> queries = spark.range(3, 300, 120, 1)
                .select(
                        col("id").as("q_id"),
                        udf(watched, SQLDataTypes.VectorType()).apply(col("id")).as("q_v"));
        Dataset<Row> base = spark.range(0, 300, 1, 2)
                .select(
                        col("id").as("b_id"),
                        udf(unit, SQLDataTypes.VectorType()).apply(col("id")).as("b_v"));
        assertThat(NaiveNearest.lines(nearest(queries, broadcast(base), 1)))
                .containsExactly("123 #1: 123 at 0.0", "243 #1: 243 at 0.0", "3 #1: 3 at 0.0");
        assertThat(offHeap.value()).isNotEmpty().allMatch(bytes -> bytes < 300L * width * Double.BYTES / 2);
    }

    /**
     * As a dense array, this vector would be twice the heap size. There are no queries, so no search needs it dense.
     */
    @Test
    void sparseVectorsOfAnRddAreShuffledSparse() {
        JavaPairRDD<Integer, Vector> wide =
                TestSpark.context(spark).parallelizePairs(List.of(new Tuple2<>(0, unitVector(1 << 30, 5))), 1);
        JavaPairRDD<Integer, Vector> none = wide.filter(pair -> false);
        assertThat(RddNearest.of(Vector.class, 1)
                        .joinBy(none, wide, id -> "a", id -> "a")
                        .count())
                .isZero();
    }

    private static Vector unitVector(int width, long axis) {
        return Vectors.sparse(width, new int[] {(int) axis}, new double[] {1});
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aFilterOnTheQueriesComesBeforeTheSearch(boolean withPlugin, @TempDir Path folder) {
        spark = withPlugin ? TestSpark.sessionWithExtensions() : spark;
        points("q", 1000, 2).write().parquet(folder + "/q");
        Dataset<Row> one = nearest(spark.read().parquet(folder + "/q"), broadcast(points("b", 20, 1)), 3)
                .where("q_id = 7 AND b_id <> 6")
                .select("b_id", "rank");
        assertThat(one.collectAsList()).hasToString("[[7,1], [8,3]]");
        assertThat(TestSpark.metric(one, "numInputRows")).isEqualTo(1 + 20);
        assertThat(plan(one)).containsPattern("PushedFilters: .*EqualTo\\(q_id,7\\)");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aQueryThatIsFilteredOutRaisesNothing(boolean isLeft) {
        Dataset<Row> queries = spark.range(0, 3, 1, 1).selectExpr("id AS q_id", "array_repeat(9f, int(id)) AS q_v");
        NearestOptions options = NearestOptions.of(Metric.L2);
        Dataset<Row> joined = GpuOps.nearest(
                queries, points("b", 5, 1), col("q_v"), col("b_v"), 1, isLeft ? options.withLeftJoin() : options);
        assertThat(joined.where("size(q_v) = 2").select("q_id", "b_id").collectAsList())
                .hasToString("[[2,4]]");
    }

    @Test
    void aRandomFilterDrawsForEachNeighbour() {
        assertThat(nearest(points("q", 1, 1), points("b", 200, 1), 200)
                        .where("rand(1) + q_id < 0.5")
                        .count())
                .isBetween(50L, 150L);
    }

    @Test
    void theEstimateIsOfKRowsForEachQuery() {
        Dataset<Row> pairs =
                nearest(points("q", 300, 2), points("b", 1_000_000, 2), 10).select("q_id", "b_id");
        long bytes = 3000 * 2 * Long.BYTES;
        assertThat(pairs.queryExecution().optimizedPlan().stats().sizeInBytes().toDouble())
                .isBetween(bytes / 2.0, bytes * 2.0);
        assertThat(plan(spark.range(100_000_000).toDF("b_id").join(pairs, "b_id")))
                .contains("BroadcastHashJoin");
    }

    /**
     * Each task reads all the broadcast queries, so the input row count shows the number of tasks. All base vectors are
     * equal, so only the base's row order decides the ranks.
     */
    @Test
    void smallPartitionsOfTheBaseShareATaskAndKeepTheirOrder() {
        Dataset<Row> base = spark.range(0, 600, 1, 300).selectExpr("id AS b_id", "array(1f, 1f) AS b_v");
        Dataset<Row> joined = nearest(broadcast(points("q", 2, 1)), base, 400).where("b_id + 1 = rank");
        assertThat(joined.collectAsList()).hasSize(2 * 400);
        assertThat(TestSpark.metric(joined, "numInputRows"))
                .isEqualTo(600 + 2L * spark.sparkContext().defaultParallelism());
    }

    /** The names of the GpuOps nodes and the shuffle nodes in the final plan, from the root down. */
    private static List<String> nodes(Dataset<Row> query) {
        return Pattern.compile("Gpu\\w+|Exchange hashpartitioning\\(\\w+|AQEShuffleRead coalesced|ReusedExchange")
                .matcher(plan(query).split("== Initial Plan ==", -1)[0])
                .results()
                .map(MatchResult::group)
                .toList();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void everyShuffleIsAnExchangeInThePlan(boolean isAdaptive) {
        TestSpark.configure(
                spark, "spark.sql.autoBroadcastJoinThreshold", -1, "spark.sql.adaptive.enabled", isAdaptive);
        Dataset<Row> joined = nearest(points("q", 30, 3), points("b", 50, 5), 2).where("rank = 1 AND q_id = b_id");
        assertThat(joined.collectAsList()).hasSize(30);
        assertThat(nodes(joined))
                .containsSubsequence(
                        "GpuNearestMerge",
                        "Exchange hashpartitioning(query",
                        "GpuNearestJoin",
                        "Exchange hashpartitioning(_position",
                        "GpuNumberQueries",
                        "GpuBaseExchange");
    }

    @Test
    void adaptiveExecutionCoalescesBothSidesOfAJoinByKeyAlike() {
        spark.conf().set("spark.sql.shuffle.partitions", 20);
        Dataset<Row> queries =
                points("q", 40, 3).withColumn("tenant", col("q_id").mod(7));
        Dataset<Row> base = points("b", 40, 3).withColumn("tenant", col("b_id").mod(7));
        Dataset<Row> joined = GpuOps.nearest(
                        queries,
                        base,
                        col("q_v"),
                        col("b_v"),
                        2,
                        NearestOptions.of(Metric.L2).withBy("tenant"))
                .where("rank = 2 AND b_id = if(q_id < 7, q_id + 7, q_id - 7)");
        assertThat(joined.collectAsList()).hasSize(40);
        assertThat(nodes(joined))
                .containsExactly(
                        "GpuNearestJoin",
                        "AQEShuffleRead coalesced",
                        "Exchange hashpartitioning(_key",
                        "AQEShuffleRead coalesced",
                        "GpuBaseExchange");
    }

    @Test
    void aJoinThatIsReadTwiceSearchesOnce() {
        Dataset<Row> joined =
                nearest(broadcast(points("q", 3, 1)), points("b", 50, 2), 2).select("b_id");
        Dataset<Row> twice = joined.union(joined);
        assertThat(twice.collectAsList()).hasSize(12);
        assertThat(nodes(twice)).containsOnlyOnce("GpuNearestJoin", "ReusedExchange");
    }

    /**
     * Spark first estimates that the aggregate has as many rows as its input. Adaptive execution then finds only three
     * groups, and the join must switch to a broadcast.
     */
    @ParameterizedTest
    @ValueSource(strings = {"QUERIES", "BASE"})
    void aSideThatTurnsOutSmallIsBroadcast(String side) {
        spark.conf().set("spark.sql.autoBroadcastJoinThreshold", "2k");
        Dataset<Row> few = points("q", 3000, 2)
                .groupBy(col("q_id").mod(3).as("q_id"))
                .agg(min("q_v").as("q_v"));
        Dataset<Row> many = points("b", 3000, 2);
        Dataset<Row> joined = (side.equals("QUERIES")
                        ? nearest(few, many, 1)
                        : nearest(many.toDF("q_id", "q_v"), few.toDF("b_id", "b_v"), 1))
                .where("score = 0 AND q_id = b_id");
        assertThat(plan(joined)).containsPattern("GpuNearestJoin .*NEITHER");
        assertThat(joined.collectAsList()).hasSize(3);
        assertThat(plan(joined)).containsPattern("GpuNearestJoin .*" + side);
    }

    /**
     * The base is slow, so its shuffle stage is still running when the queries' stage finishes and adaptive execution
     * replans the join.
     */
    @Test
    void aBaseOfComputedVectorsIsNotBroadcastWhileItsStageRuns() {
        spark.conf().set("spark.sql.autoBroadcastJoinThreshold", "20k");
        UDF1<Long, float[]> slow = id -> {
            LockSupport.parkNanos(id == 0 ? 1_000_000_000 : 0);
            float[] vector = new float[200];
            vector[0] = id;
            return vector;
        };
        Column embedding =
                udf(slow, DataTypes.createArrayType(DataTypes.FloatType)).apply(col("id"));
        Dataset<Row> queries = spark.range(1, 40, 1, 1).select(col("id").as("q_id"), embedding.as("q_v"));
        Dataset<Row> base = spark.range(0, 40, 1, 1).select(col("id").as("b_id"), embedding.as("b_v"));
        Dataset<Row> joined = nearest(queries, base, 1).where("q_id = b_id");
        assertThat(joined.collectAsList()).hasSize(39);
        assertThat(plan(joined)).doesNotContain("BroadcastExchange");
    }

    /**
     * No stage may be indeterminate, because Spark aborts a job if it must rerun such a stage after some result tasks
     * have finished.
     */
    @ParameterizedTest
    @ValueSource(strings = {"pairs", "keys"})
    void aBaseInNoFixedOrderLeavesNoStageIndeterminate(String way) {
        TestSpark.configure(spark, "spark.sql.autoBroadcastJoinThreshold", -1, "spark.sql.adaptive.enabled", false);
        NearestOptions options = NearestOptions.of(Metric.L2);
        Dataset<Row> joined = GpuOps.nearest(
                points("q", 30, 2).withColumn("tenant", lit(1)),
                points("b", 30, 2).withColumn("tenant", lit(1)).repartition(3, col("b_id")),
                col("q_v"),
                col("b_v"),
                1,
                way.equals("keys") ? options.withBy("tenant") : options);
        assertThat(joined.queryExecution().toRdd().outputDeterministicLevel())
                .isEqualTo(DeterministicLevel.UNORDERED());
    }

    @Test
    void aLargeBatchSizeIsObeyed() {
        TestSpark.configure(spark, "spark.gpuops.backend", "cpu", "spark.gpuops.batchSize", "64m");
        Dataset<Row> base = spark.range(0, 20_000, 1, 1).selectExpr("array_repeat(float(id), 384) AS b_v");
        Dataset<Row> query = spark.range(1).selectExpr("array_repeat(5f, 384) AS q_v");
        Dataset<Row> joined = nearest(broadcast(query), base, 1).select("score");
        assertThat(joined.collectAsList()).hasToString("[[0.0]]");
        assertThat(TestSpark.metric(joined, "numBatches"))
                .as("one for each side")
                .isEqualTo(2);
    }

    /**
     * The batch size puts all pairs into one device request that would take minutes, so the task must notice the
     * cancellation inside that request.
     */
    @Test
    @Timeout(60)
    void aCancelledTaskStopsInTheMiddleOfASearch() throws Exception {
        TestSpark.configure(spark, "spark.gpuops.backend", "cpu", "spark.gpuops.batchSize", "256m");
        Dataset<Row> joined = nearest(points("q", 1_000_000, 1), broadcast(points("b", 400_000, 1)), 1);
        CompletableFuture<Long> job = CompletableFuture.supplyAsync(joined::count);
        while (!job.isDone() && !isSearching()) {
            LockSupport.parkNanos(20_000_000);
        }
        spark.sparkContext().cancelAllJobs();
        assertThatThrownBy(() -> job.get(1, TimeUnit.MINUTES)).hasMessageContaining("cancelled");
        TestSpark.assertNothingIsHeld();
        assertThat(isSearching()).isFalse();
    }

    private static boolean isSearching() {
        return Thread.getAllStackTraces().values().stream()
                .flatMap(Stream::of)
                .anyMatch(frame -> frame.getClassName().endsWith(".NearestSearch"));
    }
}
