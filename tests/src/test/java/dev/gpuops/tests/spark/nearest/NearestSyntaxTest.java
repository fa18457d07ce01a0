package dev.gpuops.tests.spark.nearest;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.function.Supplier;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Compares GpuOps' plan for the SQL syntax {@code JOIN ... NEAREST} (Spark 4.2 and later) with Spark's own plan. */
class NearestSyntaxTest {
    private static final String SWITCH = "spark.gpuops.sql.nearest";
    private static final String L2 = "DISTANCE vector_l2_distance(q.v, b.v)";

    private final SparkSession spark = TestSpark.sessionWithExtensions();

    @BeforeEach
    void createTables() {
        spark.range(0, 3, 1, 1)
                .selectExpr("id", "array(float(id * 3), 1f) AS v")
                .createOrReplaceTempView("q");
        spark.range(0, 8, 1, 2)
                .selectExpr("id", "array(float(id * id), 2f) AS v")
                .createOrReplaceTempView("b");
    }

    @AfterEach
    void nothingIsLeft() {
        TestSpark.assertNothingIsHeld();
    }

    private <T> T bySpark(Supplier<T> query) {
        spark.conf().set(SWITCH, false);
        try {
            return query.get();
        } finally {
            spark.conf().unset(SWITCH);
        }
    }

    private static boolean isOurs(Dataset<Row> query) {
        return query.queryExecution().optimizedPlan().toString().contains("GpuNearestJoin");
    }

    /**
     * Spark's plan breaks ties arbitrarily, so only the scores are compared with it. The rows are compared with a
     * ranking of all pairs.
     */
    @ParameterizedTest
    @CsvSource({
        "DISTANCE, vector_l2_distance",
        "SIMILARITY, vector_cosine_similarity",
        "SIMILARITY, vector_inner_product"
    })
    void scoresHaveSparksBitsAndRowsAreATrueTopK(String direction, String function) {
        Random random = new Random(function.hashCode());
        for (int kind = 0; kind < 4; kind++) {
            int width = 1 + random.nextInt(40);
            int k = 1 + random.nextInt(12);
            table("q", 12, width, kind, random);
            table("b", 200, width, kind, random);
            String score = function + "(q.v, b.v)";
            String join = " FROM q LEFT JOIN b EXACT NEAREST %d BY %s %s".formatted(k, direction, score);
            List<String> sparks = bySpark(() -> lines("SELECT /*+ BROADCAST(b) */ q.id, " + score + join));
            List<String> allPairs = lines(
                    ("SELECT * EXCEPT (place) FROM (SELECT q.id, b.id, %s AS score, row_number() OVER (PARTITION BY q.id"
                                    + " ORDER BY %1$s %s NULLS LAST, b.id) AS place FROM q, b) WHERE place <= %d AND score IS NOT NULL")
                            .formatted(score, direction.equals("DISTANCE") ? "ASC" : "DESC", k));

            String hint =
                    List.of("/*+ BROADCAST(b) */", "/*+ BROADCAST(q) */", "").get(random.nextInt(3));
            assertThat(isOurs(spark.sql("SELECT *" + join))).isTrue();
            assertThat(TestSpark.onDevice(() -> lines("SELECT " + hint + " q.id, " + score + join)))
                    .isEqualTo(sparks);
            Metric metric = function.contains("l2")
                    ? Metric.L2
                    : function.contains("cosine") ? Metric.COSINE : Metric.INNER_PRODUCT;
            Column vector = new Column("v");
            GpuOps.nearest(spark.table("q"), spark.table("b"), vector, vector, k, NearestOptions.of(metric))
                    .selectExpr("q.id AS query", "b.id", "score")
                    .createOrReplaceTempView("ours");
            assertThat(lines("TABLE ours")).isEqualTo(allPairs).isNotEmpty();
        }
    }

    /**
     * Creates a view of random vectors. {@code kind} is 0 for Gaussian noise, 1 for noise far from the origin, 2 for
     * near duplicates, and 3 for mixed magnitudes with NaN, infinity, zero vectors and NULLs.
     */
    private void table(String name, int count, int width, int kind, Random random) {
        Float[] odd = {Float.NaN, Float.POSITIVE_INFINITY, Float.MAX_VALUE, null};
        List<Row> rows = new ArrayList<>();
        for (int id = 0; id < count; id++) {
            int oddity = kind == 3 ? random.nextInt(count / 2) : -1;
            int scale = kind == 3 && random.nextBoolean() ? random.nextInt(270) - 145 : 0;
            Float[] vector = new Float[width];
            for (int i = 0; i < width; i++) {
                double noise = Math.scalb(random.nextGaussian(), scale);
                vector[i] = oddity == 0
                        ? 0
                        : (float) (kind == 1 ? 10_000 + noise : kind == 2 ? i + 1 + noise * 1e-6 : noise);
            }
            if (oddity == 1 || oddity == 2) {
                vector[random.nextInt(width)] = odd[random.nextInt(odd.length)];
            }
            rows.add(RowFactory.create(id, oddity == 3 ? null : vector));
        }
        TestSpark.table(spark, StructType.fromDDL("id int, v array<float>"), rows, 2)
                .createOrReplaceTempView(name);
    }

    /** The query's rows as sorted strings. Distinct floats print differently, so comparing the strings is exact. */
    private List<String> lines(String sql) {
        return spark.sql(sql).collectAsList().stream()
                .map(Row::toString)
                .sorted()
                .toList();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT * FROM q JOIN b APPROX NEAREST BY DISTANCE vector_l2_distance(b.v, q.v)",
                "SELECT q.id, b.id FROM q JOIN b EXACT NEAREST 3 BY " + L2 + " WHERE b.id % 2 = 0 AND q.id > 0",
                "SELECT b.id FROM q JOIN b EXACT NEAREST 2 BY SIMILARITY vector_inner_product(array(-1f, 1f), reverse(b.v))",
                "SELECT q.id, b.id FROM b q JOIN b EXACT NEAREST 2 BY " + L2,
                "WITH n AS (SELECT q.id AS x, b.id AS y FROM q JOIN b EXACT NEAREST 2 BY " + L2
                        + ") SELECT * FROM n, n m WHERE n.y = m.x",
                "SELECT id FROM b WHERE id IN (SELECT b.id FROM q JOIN b EXACT NEAREST BY " + L2 + ")",
                "SELECT q.id, sum(b.id) FROM q JOIN b EXACT NEAREST 2 BY DISTANCE vector_l2_distance(gpu_sort(q.v), b.v) GROUP BY ALL"
            })
    void givesWhatSparkGivesWhereverItStands(String sql) {
        assertThat(spark.sql(sql).queryExecution().analyzed().treeString()).contains("GpuNearestJoin");
        assertThat(spark.sql(sql).schema())
                .isEqualTo(bySpark(() -> spark.sql(sql).schema()));
        assertThat(lines(sql)).isEqualTo(bySpark(() -> lines(sql))).isNotEmpty();
    }

    @Test
    void aTableIsWrittenByOurPlan(@TempDir Path folder) {
        spark.sql("INSERT OVERWRITE DIRECTORY '" + folder
                + "' USING parquet SELECT b.id FROM q JOIN b EXACT NEAREST BY " + L2);
        assertThat(lines("SELECT * FROM parquet.`" + folder + "`")).containsExactly("[0]", "[2]", "[2]");
        assertThatThrownBy(
                        () -> spark.sql(
                                "CREATE TABLE nearest USING parquet LOCATION '" + folder.resolve("t")
                                        + "' AS SELECT b.id FROM q JOIN b EXACT NEAREST BY DISTANCE vector_l2_distance(q.v, slice(b.v, 1, 1))"))
                .hasStackTraceContaining("GPUOPS_SHAPE_MISMATCH");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "DISTANCE abs(q.id - b.id)",
                "SIMILARITY vector_l2_distance(q.v, b.v)",
                "DISTANCE vector_l2_distance(b.v, reverse(b.v))",
                "DISTANCE vector_l2_distance(shuffle(q.v), b.v)"
            })
    void anyOtherRankingStaysWithSpark(String ranking) {
        Dataset<Row> query = spark.sql("SELECT * FROM q JOIN b APPROX NEAREST 2 BY " + ranking);
        assertThat(isOurs(query)).isFalse();
        assertThat(query.count()).isEqualTo(6);
    }

    @Test
    void whatSparkRefusesIsStillRefused() {
        String sql = "SELECT * FROM q JOIN b EXACT NEAREST 2 BY " + L2;
        assertThat(bySpark(() -> isOurs(spark.sql(sql)))).isFalse();
        assertThatThrownBy(() -> spark.sql(sql.replace("NEAREST 2", "NEAREST 100001")))
                .hasMessageContainingAll("100001", "100000");
        spark.conf().set("spark.sql.crossJoin.enabled", false);
        assertThatThrownBy(() -> spark.sql(sql)).hasMessageContaining("CROSS_JOIN_NOT_ENABLED");
    }
}
