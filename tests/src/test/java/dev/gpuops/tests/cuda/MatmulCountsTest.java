package dev.gpuops.tests.cuda;

import static dev.gpuops.simulator.SimulatedDevice.count;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import dev.gpuops.tests.spark.TestSpark;
import java.util.stream.LongStream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** How well matrix multiply uses a GPU, by the simulated device's counts, with default settings. */
class MatmulCountsTest extends SimulatorTestBase {
    private static final long ROWS = 21_000;
    private static final long MATRIX_BYTES = 16 * 16 * Double.BYTES;
    private static final String PAIRS =
            "(SELECT id, array_repeat(double(id % 7), 256) AS a, array_repeat(double(id % 5), 256) AS b"
                    + " FROM range(0, %d, 1, 1))".formatted(ROWS);

    private final SparkSession spark = TestSpark.session();

    @Test
    void productsOfOneShape() {
        Dataset<Row> query = counted(spark, "SELECT sum(gpu_matmul_strided(a, b, 16, 16, 16)[0]) FROM " + PAIRS);
        long batches = TestSpark.metric(query, "numBatches");

        assertThat(batches).isBetween(4L, 2 * ROWS * MATRIX_BYTES / (16 << 20));
        assertCopied(2 * ROWS * MATRIX_BYTES, ROWS * MATRIX_BYTES);
        assertThat(count(Count.CUBLAS_CALLS)).isEqualTo(batches);
        assertThat(count(Count.LAUNCHES)).isZero();
        assertThat(count(Count.WAITS)).isBetween(1L, 2 * batches);
        assertThat(count(Count.DEVICE_ALLOCATIONS) + count(Count.PINNED_ALLOCATIONS))
                .isZero();
        assertThat(query.collectAsList().get(0).getDouble(0))
                .isEqualTo(LongStream.range(0, ROWS)
                        .map(id -> 16 * (id % 7) * (id % 5))
                        .sum());
    }

    @Test
    void allocationsEndWithTheFirstBatches() {
        String sql = "SELECT sum(gpu_matmul_strided(a, b, 16, 16, 16)[0]) FROM " + PAIRS;
        Dataset<Row> first = spark.sql(sql.replace("0, " + ROWS, "0, " + ROWS * 2 / 3));
        first.collect();
        assertThat(TestSpark.metric(first, "numBatches")).isLessThanOrEqualTo(3);
        SimulatedDevice.resetCounts();
        spark.sql(sql).collect();
        assertThat(count(Count.DEVICE_ALLOCATIONS)).isZero();
    }

    @Test
    void nestedCallsStayOnTheDeviceAndAConstantGoesUpOnce() {
        String constant = "array_repeat(1d, 256)";
        counted(
                spark,
                "SELECT sum(gpu_matmul_strided(gpu_matmul_strided(a, " + constant
                        + ", 16, 16, 16), b, 16, 16, 16)[0]) FROM " + PAIRS);
        assertCopied(2 * ROWS * MATRIX_BYTES, ROWS * MATRIX_BYTES);
    }

    @Test
    void aSumIsOneProductABatchAndOneResultATask() {
        Dataset<Row> query = counted(spark, "SELECT gpu_matmul_strided_sum(a, b, 16, 16, 16) FROM " + PAIRS);
        long batches = TestSpark.metric(query, "numBatches");

        assertCopied(2 * ROWS * MATRIX_BYTES, MATRIX_BYTES);
        assertThat(count(Count.CUBLAS_CALLS)).isEqualTo(batches);
        assertThat(count(Count.WAITS)).isBetween(1L, 2 * batches);
    }

    @Test
    void eachGroupComesDownOnceForEachTask() {
        counted(
                spark,
                "SELECT gpu_matmul_strided_sum(a, b, 16, 16, 16) FROM " + PAIRS.replace("1, 1)", "1, 2)")
                        + " GROUP BY id % 5");
        assertThat(count(Count.PINNED_BYTES_DOWN)).isEqualTo(2 * 5 * MATRIX_BYTES);
    }

    /** The first key keeps each group's rows adjacent, and the others interleave the groups. */
    @ParameterizedTest
    @CsvSource({"double, floor(sqrt(id * 200))", "double, id % 300", "bigint, id % 300"})
    void manySmallGroupsShareALaunch(String type, String key) {
        String rows =
                " FROM (SELECT " + key + " AS k, array(" + type + "(id), 2) AS x FROM range(0, 2000, 1, 1)) GROUP BY k";
        Dataset<Row> query = counted(spark, "SELECT k, gpu_matmul_strided_sum(x, x, 2, 2, 1)" + rows);

        assertThat(count(Count.LAUNCHES) + count(Count.CUBLAS_CALLS))
                .isBetween(1L, 2 * TestSpark.metric(query, "numBatches"))
                .isLessThan(8);
        assertThat(query.collectAsList())
                .containsExactlyInAnyOrderElementsOf(spark.sql(
                                "SELECT k, array(sum(x[0] * x[0]), sum(2 * x[0]), sum(2 * x[0]), sum(2 * x[1]))" + rows)
                        .collectAsList());
    }

    @Test
    void oneProductIsNoBatch() {
        String sql =
                "SELECT gpu_matmul_strided(x, x, 2, 2, 1) FROM (SELECT array(double(id), 2) AS x FROM range(0, 1, 1, 1))";
        counted(spark, sql);
        SimulatedDevice.failCall("cublasGemm", 1, 999);
        spark.sql(sql).collect();
        assertThat(SimulatedDevice.failedCall()).contains("cublasGemmEx");
    }

    @Test
    void aBatchIsCutAt65535Products() {
        Dataset<Row> query = counted(
                spark,
                "SELECT max(gpu_matmul(array_repeat(double(id), 9), array_repeat(double(id % 2), 9))) FROM range(0, 70000, 1, 1)");

        assertThat(TestSpark.metric(query, "numBatches")).isOne();
        assertThat(count(Count.CUBLAS_CALLS)).isEqualTo(2);
        assertThat(query.collectAsList().get(0).getDouble(0)).isEqualTo(9 * 69_999);
    }

    @ParameterizedTest
    @ValueSource(strings = {"tinyint", "smallint", "int", "bigint"})
    void integerProductsAreOneLaunchABatch(String type) {
        counted(
                spark,
                "SELECT gpu_matmul_strided(x, x, 8, 8, 8) FROM (SELECT array_repeat(" + type
                        + "(id % 3), 64) AS x FROM range(0, 50, 1, 1))");
        assertThat(count(Count.LAUNCHES)).isOne();
        assertThat(count(Count.CUBLAS_CALLS)).isZero();
    }

    private static void assertCopied(long up, long down) {
        assertThat(count(Count.PINNED_BYTES_UP)).isBetween(up, up + up / 50);
        assertThat(count(Count.PINNED_BYTES_DOWN)).isBetween(down, down + down / 50);
        assertThat(count(Count.PAGEABLE_BYTES_UP) + count(Count.PAGEABLE_BYTES_DOWN))
                .isZero();
    }
}
