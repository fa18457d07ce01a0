package dev.gpuops.tests.spark.nearest;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.tests.spark.TestSpark;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.LongStream;
import org.apache.logging.log4j.Level;
import org.apache.logging.log4j.LogManager;
import org.apache.logging.log4j.core.LogEvent;
import org.apache.logging.log4j.core.Logger;
import org.apache.logging.log4j.core.appender.AbstractAppender;
import org.apache.logging.log4j.core.config.Configurator;
import org.apache.logging.log4j.core.config.Property;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Compares the plugin's plan for joins that bound a vector function (Spark 4.2 and later) with Spark's own plan. */
class ThresholdSyntaxTest {
    private static final String SWITCH = "spark.gpuops.sql.nearest";

    private final SparkSession spark = TestSpark.sessionWithExtensions();

    @BeforeEach
    void createTable() {
        spark.sql("SELECT * FROM VALUES (1, array(0f, 1f)), (2, array(3f, 5f)), (3, array(float('nan'), 1f)),"
                        + " (4, array(0f, 0f)), (5, NULL), (6, array(0f, 2f)) AS (id, v)")
                .createOrReplaceTempView("t");
    }

    @AfterEach
    void nothingIsLeft() {
        TestSpark.assertNothingIsHeld();
    }

    private static String join(String on) {
        return "SELECT q.id, b.id FROM t q JOIN t b ON "
                + on.replace("L2", "vector_l2_distance(q.v, b.v)").replace("COS", "vector_cosine_similarity(q.v, b.v)");
    }

    private List<String> lines(String sql) {
        return spark.sql(sql).collectAsList().stream()
                .map(Row::toString)
                .sorted()
                .toList();
    }

    private boolean isOurs(String sql) {
        return spark.sql(sql).queryExecution().optimizedPlan().toString().contains("GpuNearestJoin");
    }

    @Test
    void generatedQueriesAgreeWithSparksCrossJoin() {
        int count = Integer.getInteger("gpuops.pairs.queries", TestSpark.BACKEND.equals("cpu") ? 80 : 24);
        long first = Long.getLong("gpuops.pairs.seed", 0);
        assertThat(LongStream.range(first, first + count)
                        .filter(seed -> PairQueries.compare(spark, seed) > 0)
                        .count())
                .isGreaterThan(count / 2);
    }

    /** Rows 1 and 2 are exactly 5 apart, rows 1 and 6 have a cosine of exactly 1, and row 3 scores NaN. */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "L2 < 5",
                "L2 <= 5",
                "COS > 1",
                "COS >= 1.0",
                "1 - COS <= 0",
                "COS > 0.9 AND q.id < b.id",
                "L2 <= 1 AND 10 / (q.id + b.id - 3) > 0",
                "q.id <> b.id AND 1 / (q.id - b.id) > 0 AND L2 < 9"
            })
    void aPairAtTheThresholdOrWithANaNGoesAsInSpark(String on) {
        assertThat(isOurs(join(on))).isTrue();
        List<String> ours = lines(join(on));
        spark.conf().set(SWITCH, false);
        assertThat(isOurs(join(on))).isFalse();
        assertThat(ours).isNotEmpty().isEqualTo(lines(join(on)));
    }

    @ParameterizedTest
    @ValueSource(strings = {"L2 > 1", "COS < 0.9", "L2 < q.id", "L2 < 1 OR q.id = b.id", "-L2 > -2", "abs(COS) > 0.9"})
    void anyOtherConditionStaysWithSparkAndTheWarningSaysWhatWouldBeFast(String on) {
        List<String> warnings = new ArrayList<>();
        AbstractAppender listener = new AbstractAppender("warnings", null, null, true, Property.EMPTY_ARRAY) {
            @Override
            public void append(LogEvent event) {
                warnings.add(event.getMessage().getFormattedMessage());
            }
        };
        Logger log = (Logger) LogManager.getLogger("dev.gpuops.spark.nearest.ThresholdRule");
        listener.start();
        log.addAppender(listener);
        Configurator.setLevel(log, Level.WARN);
        try {
            assertThat(isOurs(join(on))).isFalse();
        } finally {
            log.removeAppender(listener);
        }
        assertThat(warnings).anyMatch(text -> text.contains("To make it fast, compare a vector function"));
    }

    @Test
    void aFilterOnAComputedScoreIsTakenOverToo() {
        String sql =
                "SELECT * FROM (SELECT q.id, b.id, vector_cosine_similarity(q.v, b.v) AS s FROM t q CROSS JOIN t b) WHERE s > 0.9";
        assertThat(isOurs(sql)).isTrue();
        assertThat(lines(sql)).contains("[1,6,1.0]", "[3,1,NaN]").doesNotContain("[1,2,0.8574929]");
    }
}
