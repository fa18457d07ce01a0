package dev.gpuops.tests.spark.nearest;

import static org.apache.spark.sql.functions.broadcast;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.udf;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import dev.gpuops.spark.RddNearest;
import dev.gpuops.tests.spark.TestSpark;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.ml.linalg.SQLDataTypes;
import org.apache.spark.ml.linalg.Vector;
import org.apache.spark.ml.linalg.Vectors;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import scala.Tuple2;

/** The join with a condition or a threshold, duplicates, and sparse vectors, on inputs that are hard or bad. */
class ConditionsTest {
    private static final NearestOptions L2 = NearestOptions.of(Metric.L2);

    private final SparkSession spark = TestSpark.session();

    @AfterEach
    void nothingIsLeft() {
        TestSpark.assertNothingIsHeld();
    }

    /** Points on a line, at their ids. */
    private Dataset<Row> line(int rows) {
        return spark.range(0, rows, 1, 2).selectExpr("id", "array(float(id), 0f) AS v");
    }

    private Dataset<Row> noise(int rows, int width) {
        return spark.range(0, rows, 1, 2)
                .selectExpr("id", "transform(sequence(1, " + width + "), i -> float(xxhash64(id, i) / 9e18)) AS v");
    }

    private static Dataset<Row> self(Dataset<Row> table, int k, NearestOptions options) {
        return GpuOps.nearest(table.alias("q"), table.alias("b"), col("v"), col("v"), k, options);
    }

    private static List<String> lines(Dataset<Row> query, String... columns) {
        return query.selectExpr(columns).collectAsList().stream()
                .map(Row::toString)
                .sorted()
                .toList();
    }

    @Test
    void aQueryGetsKWhereverKPassThoughTheyAreItsFarthest() {
        Dataset<Row> found = self(line(300), 3, L2.withWhere(expr("b.id + 0 >= q.id + 295")));
        assertThat(lines(found, "q.id", "b.id", "rank"))
                .containsExactly(
                        "[0,295,1]",
                        "[0,296,2]",
                        "[0,297,3]",
                        "[1,296,1]",
                        "[1,297,2]",
                        "[1,298,3]",
                        "[2,297,1]",
                        "[2,298,2]",
                        "[2,299,3]",
                        "[3,298,1]",
                        "[3,299,2]",
                        "[4,299,1]");
    }

    @Test
    void aConditionThatIsNullOrFalseLeavesALeftJoinItsQueries() {
        for (String never : List.of("NULL", "q.id < nullif(b.id, b.id)", "q.id + b.id < 0", "q.id < 0", "b.id < 0")) {
            assertThat(lines(self(line(2), 1, L2.withLeftJoin().withWhere(expr(never))), "q.id", "b.id", "score"))
                    .containsExactly("[0,null,null]", "[1,null,null]");
        }
    }

    @Test
    void aConditionFailsOnlyForAPairThatWouldBeKept() {
        Column failsIfFar = expr("assert_true(abs(q.id - b.id) < 2, 'too far') IS NULL");
        assertThat(self(line(100), 9, L2.withThreshold(1).withWhere(failsIfFar)).count())
                .isEqualTo(298);
        assertThatThrownBy(self(line(100), 9, L2.withThreshold(2).withWhere(failsIfFar))::count)
                .hasMessageContaining("too far");
    }

    @Test
    void lengthsMustAgreeOnlyInThePairsThatPass() {
        Dataset<Row> mixed = spark.range(0, 6, 1, 1).selectExpr("id", "array_repeat(float(id), int(1 + id % 2)) AS v");
        assertThat(lines(
                        self(mixed, 1, L2.withWhere(expr("q.id + 2 <= b.id AND (q.id + b.id) % 2 = 0"))),
                        "q.id",
                        "b.id"))
                .containsExactly("[0,2]", "[1,3]", "[2,4]", "[3,5]");
        assertThatThrownBy(self(mixed, 1, L2.withWhere(expr("q.id <> b.id")))::count)
                .hasMessageContaining("GPUOPS_SHAPE_MISMATCH");
    }

    @Test
    void equalitiesBecomeKeysAndOneSidedPartsFilters() {
        Dataset<Row> table = line(9).selectExpr("*", "id % 3 AS part");
        Dataset<Row> found = self(table, 1, L2.withWhere(expr("q.part = b.part AND b.id > 2 AND q.id <> b.id")));
        assertThat(found.queryExecution().executedPlan().toString())
                .containsPattern("GpuNearestJoin .*\\[_key#\\d+, _key#\\d+], \\[NOT \\(id#\\d+L = id#\\d+L\\)]")
                .containsPattern("Filter .*> 2");
        assertThat(lines(found, "q.id", "b.id")).hasSize(9).contains("[0,3]", "[3,6]", "[8,5]");
    }

    @Test
    void aConditionCanReadAKeyOfByAndColumnsByReference() {
        Dataset<Row> queries = line(4).selectExpr("id AS asked", "v", "id % 2 AS part");
        Dataset<Row> base = line(8).selectExpr("id", "v", "id % 2 AS part");
        Column where = base.col("id").gt(queries.col("asked").plus(col("part").multiply(2)));
        Dataset<Row> found = GpuOps.nearest(
                queries, base, col("v"), col("v"), 1, L2.withBy("part").withWhere(where));
        assertThat(lines(found, "asked", "id")).containsExactly("[0,2]", "[1,5]", "[2,4]", "[3,7]");
    }

    @Test
    void badOptionsAreRefusedAtAnalysis() {
        Dataset<Row> t = line(2);
        assertThatThrownBy(() -> self(t, 1, L2.withThreshold(Double.NaN))).hasMessageContaining("the threshold is NaN");
        assertThatThrownBy(() -> GpuOps.nearest(t, t, col("v"), col("v"), L2))
                .hasMessageContaining("it needs k, a threshold, or both");
        assertThatThrownBy(() -> self(t, 1, L2.withWhere(expr("q.id + b.id"))))
                .hasMessageContaining("where is bigint, but must be boolean");
        assertThatThrownBy(() -> self(t, 1, L2.withWhere(expr("rand() < q.id"))))
                .hasMessageContaining("where must be deterministic");
        assertThatThrownBy(() -> self(t, 1, L2.withWhere(expr("score < 1")))).hasMessageContaining("Use a threshold");
        assertThatThrownBy(() -> self(t, 1, L2.withWhere(expr("row_number() OVER (ORDER BY q.id) = 1"))))
                .hasMessageContaining("WHERE");
        assertThatThrownBy(() -> GpuOps.duplicates(t, col("v"), expr("map(id, 1)"), 0.9))
                .hasMessageContaining("duplicates: id is map<bigint,int>, which cannot be ordered");
        assertThatThrownBy(() -> GpuOps.duplicates(t.withColumn("Score", col("id")), col("v"), col("id"), 0.9))
                .hasMessageContaining("already a column Score");
        assertThatThrownBy(() -> RddNearest.within(float[].class, Double.NaN)).hasMessageContaining("NaN");
    }

    @Test
    void duplicatesKeepsEachRowAndItsColumnsAndTakesAnyOrderedId() {
        Dataset<Row> table =
                spark.sql("SELECT * FROM VALUES ('c', array(1, 0)), ('a', array(2, 0)), ('b', array(3, 0)),"
                        + " ('d', array(0, 1)), (NULL, array(1, 0)), ('e', NULL) AS (name, v)");
        Dataset<Row> marked = GpuOps.duplicates(table, table.col("v"), table.col("name"), 0.99);
        assertThat(marked.columns()).containsExactly("name", "v", "duplicate_of", "score");
        assertThat(lines(marked.select(table.col("name"), col("duplicate_of"), col("score")), "*"))
                .containsExactly(
                        "[a,null,null]",
                        "[b,a,1.0]",
                        "[c,a,1.0]",
                        "[d,null,null]",
                        "[e,null,null]",
                        "[null,null,null]");
    }

    @Test
    void duplicatesMultipliesLittleMoreThanHalfOfThePairs() {
        int rows = TestSpark.BACKEND.equals("cpu") ? 4000 : 800;
        spark.conf().set("spark.gpuops.batchSize", rows * 5L);
        Dataset<Row> marked = GpuOps.duplicates(noise(rows, 8), col("v"), expr("xxhash64(id)"), 0.99);
        assertThat(marked.collectAsList()).hasSize(rows);
        assertThat(TestSpark.metric(marked, "pairsInFloats") / Math.pow(rows, 2))
                .isBetween(0.45, 0.6);
    }

    @Test
    void equalVectorsAreScoredOnceForAQuery() {
        Dataset<Row> equal = spark.range(0, 600, 1, 1).selectExpr("id", "array(1d, id % 2 * 5d, 3d) AS v");
        Dataset<Row> pairs = GpuOps.nearest(equal, broadcast(equal), col("v"), col("v"), L2.withThreshold(0))
                .groupBy()
                .count();
        assertThat(pairs.collectAsList().get(0).getLong(0)).isEqualTo(600 * 300);
        assertThat(TestSpark.metric(pairs, "pairsScored")).isLessThan(10 * 600);
    }

    @Test
    void aConditionThatFewPairsPassCostsNoProduct() {
        Dataset<Row> found = self(noise(500, 8), 2, L2.withWhere(expr("q.id + b.id = 499")));
        assertThat(found.collectAsList()).hasSize(500);
        assertThat(TestSpark.metric(found, "pairsInFloats")).isZero();
        assertThat(TestSpark.metric(found, "pairsScored")).isEqualTo(500);
    }

    /** A long scan has generated code of its own, which must read any type, and hand a failure back. */
    @Test
    void aLongScanAgreesWithSparksJoin() {
        Dataset<Row> table =
                line(1500).selectExpr("*", "nullif(string(id % 500), '7') AS text", "array(id, id * 2) AS pair");
        Dataset<Row> queries = table.where("id < 12").alias("q");
        for (String where : List.of(
                "b.text LIKE concat(q.text, '9_')",
                "array_contains(b.pair, q.id * 100) OR b.text IS NULL",
                "exists(b.pair, x -> x = q.id + 1400)")) {
            Dataset<Row> found = GpuOps.nearest(
                    queries, broadcast(table.alias("b")), col("v"), col("v"), 100, L2.withWhere(expr(where)));
            assertThat(lines(found, "q.id", "b.id"))
                    .isNotEmpty()
                    .isEqualTo(lines(queries.join(table.alias("b"), expr(where)), "q.id", "b.id"));
        }
        Column failsFarAway = expr("b.id - q.id IN (1, 2) OR 1 / (b.id - q.id - 1400) > 9");
        assertThat(GpuOps.nearest(
                                queries, broadcast(table.alias("b")), col("v"), col("v"), 2, L2.withWhere(failsFarAway))
                        .count())
                .isEqualTo(24);
    }

    /** Two billion elements could not be made dense. Row i shares one index with row i + 1, and none with any other. */
    @Test
    void sparseVectorsStaySparse() {
        UDF1<Long, Vector> vector = id -> Vectors.sparse(
                Integer.MAX_VALUE, new int[] {id.intValue() << 20, (id.intValue() + 1) << 20}, new double[] {3, 4});
        Dataset<Row> table = spark.range(0, 2000, 1, 2)
                .withColumn("v", udf(vector, SQLDataTypes.VectorType()).apply(col("id")));
        spark.conf().set("spark.gpuops.batchSize", "20k");
        Dataset<Row> found = self(table, 2, NearestOptions.of(Metric.COSINE)).where("rank = 2");
        assertThat(lines(
                        found.selectExpr("b.id - q.id AS step", "score")
                                .groupBy("step", "score")
                                .count(),
                        "*"))
                .containsExactly("[-1,0.48,1999]", "[1,0.48,1]");
    }

    @Test
    void sparseScoresHaveTheBitsOfDenseOnes() {
        UDF1<Long, Vector> dense = id -> {
            Random random = new Random(id * 7919);
            double[] values = new double[403];
            IntStream.range(0, 20).forEach(i -> values[402 - random.nextInt(90)] = random.nextGaussian());
            values[0] = id % 50 == 7 ? Double.POSITIVE_INFINITY : 0;
            return Vectors.dense(values);
        };
        UDF1<Vector, Vector> toSparse = Vector::toSparse;
        Dataset<Row> table = spark.range(0, 60, 1, 2)
                .withColumn("v", udf(dense, SQLDataTypes.VectorType()).apply(col("id")));
        Dataset<Row> sparse =
                table.withColumn("v", udf(toSparse, SQLDataTypes.VectorType()).apply(col("v")));
        for (Metric metric : Metric.values()) {
            NearestOptions options = NearestOptions.of(metric);
            List<String> expected = lines(self(table, 5, options), "q.id", "b.id", "score", "rank");
            assertThat(lines(self(sparse, 5, options), "q.id", "b.id", "score", "rank"))
                    .isEqualTo(expected);
            // The search begins among dense vectors on the device, and goes on among sparse ones on the host.
            spark.conf().set("spark.gpuops.batchSize", "20k");
            Dataset<Row> both = broadcast(table.where("id < 30").union(sparse.where("id >= 30")));
            Dataset<Row> mixed = GpuOps.nearest(table.alias("q"), both.alias("b"), col("v"), col("v"), 5, options);
            assertThat(lines(mixed, "q.id", "b.id", "score", "rank")).isEqualTo(expected);
            spark.conf().unset("spark.gpuops.batchSize");
        }
    }

    @Test
    void rddsTakeAThresholdAndIntegers() {
        JavaPairRDD<String, int[]> points = TestSpark.context(spark)
                .parallelizePairs(
                        List.of(
                                new Tuple2<>("a", new int[] {0, 0}),
                                new Tuple2<>("b", new int[] {3, 4}),
                                new Tuple2<>("c", new int[] {9, 9})),
                        2);
        RddNearest<int[]> all = RddNearest.within(int[].class, 5);
        for (RddNearest<int[]> way : List.of(
                all,
                all.broadcastBase(),
                all.broadcastQueries(),
                RddNearest.of(int[].class, 3).threshold(5))) {
            assertThat(way.join(points, points).map(Tuple2::toString).collect())
                    .containsExactlyInAnyOrder(
                            "(a,(a,0.0,0))", "(a,(b,5.0,1))", "(b,(b,0.0,0))", "(b,(a,5.0,1))", "(c,(c,0.0,0))");
        }
    }
}
