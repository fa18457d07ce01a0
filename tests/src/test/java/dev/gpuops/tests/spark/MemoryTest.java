package dev.gpuops.tests.spark;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.spark.execution.Devices;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataTypes;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * A task may hold only a few batches of off-heap memory, and must release it all whether it succeeds, fails or is
 * cancelled.
 */
class MemoryTest {
    private static final long BATCH = 64 << 10;
    private static final String VECTORS =
            "(SELECT id, array_repeat(double(id % 10), 32) AS x FROM range(0, 20000, 1, 1))";
    private static final String OUTER = "gpu_matmul_strided(x, slice(x, 1, 4), 32, 4, 1)";

    private static volatile CountDownLatch reached;

    private final SparkSession spark = TestSpark.session("spark.gpuops.batchSize", BATCH);

    @AfterEach
    void nothingIsHeld() {
        TestSpark.assertNothingIsHeld();
    }

    /**
     * The data far exceeds the limit of 8 batches: the operands fill about 100 batches, the per-row results about 300,
     * and the groups' states about 60.
     */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT max(r[0]) FROM (SELECT " + OUTER + " AS r FROM " + VECTORS + ")",
                "SELECT gpu_matmul_strided_sum(x, x, 4, 4, 8)[0] / 20000 / 8 + 52.5 FROM " + VECTORS,
                "SELECT max(r[0]) / 5 FROM (SELECT gpu_matmul_strided_sum(x, slice(x, 1, 4), 32, 4, 1) AS r FROM "
                        + VECTORS + " GROUP BY id % 4000)"
            })
    void staysWithinAFewBatches(String sql) {
        Dataset<Row> query = spark.sql(sql);
        assertThat(query.collectAsList().get(0).getDouble(0)).isEqualTo(81);
        assertThat(TestSpark.metric(query, "numInputRows")).isEqualTo(20_000);
        assertThat(TestSpark.metric(query, "numBatches")).isGreaterThan(50);
        assertThat(TestSpark.metric(query, "peakOffHeap")).isBetween(1L, 8 * BATCH);
    }

    @Test
    void aLimitStopsEarlyAndNeverMeetsALaterBadRow() {
        for (String bad : List.of("array(1y)", "array(100y, 100y)", "array(1y, tinyint(1 / (id - 5)))")) {
            String sql = "SELECT gpu_matmul(if(id = 5, " + bad
                    + ", array(1y, 2y)), array(1y, 1y)) AS r FROM range(0, 100000, 1, 1)";
            assertThat(spark.sql(sql).takeAsList(5))
                    .extracting(row -> row.get(0))
                    .containsExactly(Collections.nCopies(5, (byte) 3).toArray());
            assertThatThrownBy(() -> spark.sql(sql).takeAsList(6))
                    .hasMessageMatching("(?s)\\[(GPUOPS_|DIVIDE_BY_ZERO).*");
        }
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT " + OUTER + "[0] + assert_true(id < 900) FROM " + VECTORS,
                "SELECT " + OUTER + " FROM " + VECTORS + " WHERE assert_true(id < 900) IS NULL",
                "SELECT gpu_matmul_sum(x, x) FROM " + VECTORS + " WHERE assert_true(id < 900) IS NULL GROUP BY id % 3"
            })
    void aFailureAboveOrBelowLeavesNothing(String sql) {
        assertThatThrownBy(() -> spark.sql(sql).collect()).hasMessageContaining("is not true");
    }

    @Test
    void aCancelledJobLeavesNothing() throws InterruptedException {
        reached = new CountDownLatch(1);
        spark.udf()
                .register(
                        "mark",
                        (UDF1<Double, Double>) value -> {
                            reached.countDown();
                            return value;
                        },
                        DataTypes.DoubleType);
        CompletableFuture<?> job = CompletableFuture.runAsync(() -> spark.sql(
                        "SELECT sum(mark(gpu_matmul(array(double(id)), array(2d)))) FROM range(0, 1000000000000, 1, 1)")
                .collect());
        reached.await();
        assertThat(Devices.bytesInUse()).isPositive();
        spark.sparkContext().cancelAllJobs();
        assertThatThrownBy(job::join).hasMessageContaining("cancelled");
    }
}
