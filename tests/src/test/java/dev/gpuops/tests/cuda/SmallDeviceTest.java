package dev.gpuops.tests.cuda;

import static dev.gpuops.simulator.SimulatedDevice.count;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Scalar;
import dev.gpuops.Slices;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.tests.spark.TestSpark;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A device with less memory than one batch, shared by two tasks. */
class SmallDeviceTest extends SimulatorTestBase {
    private static final String ROWS =
            "(SELECT id, transform(sequence(1, 256), i -> (id * i) % 11) AS x FROM range(0, 600, 1, 2))";

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT id, gpu_matmul_strided(cast(x AS array<double>), x, 16, 16, 16) FROM " + ROWS,
                "SELECT gpu_matmul_strided_sum(x, reverse(x), 4, 4, 1) FROM " + ROWS,
                "SELECT id, gpu_sort_with_indices(gpu_kernel(transform(x, v -> v * 3))), gpu_atomic('inc', x, 9) FROM "
                        + ROWS,
                "SELECT gpu_scatter('add', id % 9 + 1, id, 9) FROM range(0, 90000, 1, 2)",
                "SELECT id % 90, gpu_matmul_strided_sum(cast(x AS array<double>), x, 16, 16, 16) FROM " + ROWS
                        + " GROUP BY 1"
            })
    void givesWhatTheCpuDoes(String sql) {
        List<Row> expected =
                TestSpark.session("spark.gpuops.backend", "cpu").sql(sql).collectAsList();
        SimulatedDevice.setMemory(SMALL_DEVICE);
        SparkSession spark = TestSpark.session("spark.gpuops.batchSize", "4m");
        assertThat(TestSpark.onDevice(() -> spark.sql(sql).collectAsList()))
                .containsExactlyInAnyOrderElementsOf(expected);
    }

    @Test
    void aTableSortStaysStable() {
        SimulatedDevice.setMemory(SMALL_DEVICE);
        Dataset<Long> ids = TestSpark.session("spark.gpuops.batchSize", "4m").range(0, 30_000, 1, 1);
        assertThat(GpuOps.sort(ids, ids.col("id").mod(7)).collectAsList())
                .isEqualTo(LongStream.range(0, 30_000)
                        .boxed()
                        .sorted(Comparator.comparing(id -> id % 7))
                        .toList());
    }

    @Test
    void onlyARowThatCannotFitIsAnError() {
        SparkSession spark = TestSpark.session("spark.gpuops.cuda.deviceMemory", "64k");
        assertThatThrownBy(() -> spark.sql("SELECT gpu_matmul_strided(x, x, 256, 256, 1) FROM " + ROWS)
                        .collect())
                .hasMessageStartingWith(
                        "[GPUOPS_OUT_OF_MEMORY] gpu_matmul_strided: the GPU has no room for 524288 bytes");
    }

    @Test
    void withoutPinnedMemoryCopiesArePageable() {
        SparkSession spark = TestSpark.session("spark.gpuops.cuda.pinnedMemory", "0");
        Dataset<Row> query = counted(spark, "SELECT sum(gpu_matmul(array(id, 1), array(2, id))) FROM range(100)");
        assertThat(query.collectAsList().get(0).getLong(0)).isEqualTo(3 * 4950);
        assertThat(count(Count.LIVE_PINNED_BYTES)).isZero();
        assertThat(TestSpark.metric(query, "pageableBytes"))
                .isPositive()
                .isEqualTo(count(Count.PAGEABLE_BYTES_UP) + count(Count.PAGEABLE_BYTES_DOWN));
    }

    /** Six threads that have never used the device share it, and together need several times its memory budget. */
    @ParameterizedTest
    @ValueSource(ints = {1, 3})
    void threadsTakeTurns(int permits) throws Exception {
        ExecutorService threads = Executors.newFixedThreadPool(6);
        try (Device device = Device.open(CUDA.withDeviceBytes(64 << 10).withConcurrentStreams(permits))) {
            List<Callable<Double>> jobs = IntStream.rangeClosed(1, 6)
                    .<Callable<Double>>mapToObj(value -> () -> sumOfSquares(device, value))
                    .toList();
            List<Future<Double>> results = threads.invokeAll(jobs);
            for (int value = 1; value <= 6; value++) {
                assertThat(results.get(value - 1).get()).isEqualTo(20.0 * 4096 * value * value);
            }
        } finally {
            threads.shutdown();
        }
        assertThat(count(Count.SPINNING_WAITS))
                .as("also where one thread waits for another's stream")
                .isZero();
    }

    private static double sumOfSquares(Device device, double value) {
        double[] values = new double[4096];
        Arrays.fill(values, value);
        try (DeviceStream stream = device.openStream();
                DeviceBuffer x = stream.upload(ElementType.FLOAT64, values);
                DeviceBuffer sum = stream.upload(ElementType.FLOAT64, new double[1])) {
            for (int round = 0; round < 20; round++) {
                stream.matmul(
                        Matmul.of(1, 1, values.length).withBeta(Scalar.ONE),
                        Slices.of(x),
                        Slices.of(x),
                        Slices.of(sum));
                stream.fence().await();
            }
            return stream.read(sum, new double[1])[0];
        }
    }
}
