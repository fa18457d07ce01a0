package dev.gpuops.tests.cuda;

import static dev.gpuops.simulator.SimulatedDevice.count;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import dev.gpuops.simulator.SimulatedDevice.Model;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.tests.spark.TestSpark;
import java.util.stream.LongStream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Runs sixteen concurrent tasks on one GPU, with default settings. The device poses as an H100, which needs the largest
 * cuBLAS workspace.
 */
@Timeout(240)
class ManyTasksTest extends SimulatorTestBase {
    private static final int TASKS = 16;
    private static final int ROWS = TASKS * 6000;
    private static final String PAIRS =
            "(SELECT id, array_repeat(double(id % 7), 256) AS a, array_repeat(double(id % 5), 256) AS b FROM range(0, "
                    + ROWS + ", 1, " + TASKS + "))";

    @AfterAll
    static void stop() {
        TestSpark.stop();
    }

    private static SparkSession session(Object... settings) {
        SimulatedDevice.poseAs(Model.H100);
        SparkSession shared =
                TestSpark.application(TASKS, TestSpark.builder().master("local[" + TASKS + "]")::getOrCreate);
        return TestSpark.configure(GpuOps.enable(shared.newSession()), settings);
    }

    /**
     * Each expression sums one element of the product of a and b over all rows. The last one puts two GpuOps plan nodes
     * in each task.
     */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "sum(gpu_matmul_strided(a, b, 16, 16, 16)[0])",
                "gpu_matmul_strided_sum(a, b, 16, 16, 16)[0]",
                "gpu_matmul_strided_sum(reverse(gpu_matmul_strided(a, b, 16, 16, 16)), array_repeat(1d, 256), 16, 16, 16)[0] / 16"
            })
    void allCopiesArePinnedAndNoWaitSpins(String total) {
        Dataset<Row> query = session().sql("SELECT " + total + " FROM " + PAIRS);
        assertRight(query);
        assertThat(count(Count.PINNED_BYTES_UP)).isGreaterThanOrEqualTo(2L * ROWS * 256 * Double.BYTES);
        assertThat(count(Count.PAGEABLE_BYTES_UP) + count(Count.PAGEABLE_BYTES_DOWN))
                .isZero();
        assertThat(TestSpark.metric(query, "pageableBytes")).isZero();
        assertThat(count(Count.WAITS)).isPositive();
        assertThat(count(Count.SPINNING_WAITS)).isZero();
        assertThat(count(Count.DEFAULT_WORKSPACE_CALLS)).isZero();
        assertThat(count(Count.LIVE_HANDLES)).isOne();
    }

    /** The memory pool keeps what it has allocated, so the live bytes at the end equal the peak. */
    @Test
    void cublasStaysInsideTheBudget() {
        assertRight(session("spark.gpuops.cuda.deviceMemory", "128m")
                .sql("SELECT sum(gpu_matmul_strided(a, b, 16, 16, 16)[0]) FROM " + PAIRS));
        assertThat(count(Count.LIVE_DEVICE_BYTES)).isBetween(64L << 20, 128L << 20);
    }

    private static void assertRight(Dataset<Row> query) {
        assertThat(query.collectAsList().get(0).getDouble(0))
                .isEqualTo(LongStream.range(0, ROWS)
                        .map(id -> 16 * (id % 7) * (id % 5))
                        .sum());
    }
}
