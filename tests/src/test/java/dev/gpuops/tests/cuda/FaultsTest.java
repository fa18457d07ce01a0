package dev.gpuops.tests.cuda;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Matmul;
import dev.gpuops.Slices;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.tests.spark.TestSpark;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.apache.spark.ExceptionFailure;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Injects a failure into each CUDA call in turn. A job must give the right result or a clear error, and leak nothing.
 */
class FaultsTest extends SimulatorTestBase {
    private static final int OUT_OF_MEMORY = 2;
    private static final int ILLEGAL_ADDRESS = 700;
    private static final int UNKNOWN = 999;
    private static final int SILENTLY = 0;
    private static final String CLEAR =
            "(?s)\\[GPUOPS_(BACKEND_UNAVAILABLE|DEVICE_FAILURE|DEVICE_LOST|OUT_OF_MEMORY)] .*(cu\\w+.* failed with|no room).*";

    /** Fails each call in turn, from opening the device, through its known-answer test and a product, to closing it. */
    @ParameterizedTest
    @ValueSource(ints = {OUT_OF_MEMORY, ILLEGAL_ADDRESS, UNKNOWN})
    void atEachCallOfADevicesLife(int error) {
        int errors = 0;
        for (int nth = 1; nth == 1 || SimulatedDevice.failedCall().isPresent(); nth++) {
            SimulatedDevice.reset();
            SimulatedDevice.failCall(nth, error);
            try (Device device = Device.open(CUDA.withDeviceBytes(1 << 20).withPinnedBytes(1 << 20))) {
                assertThat(square(device)).as("call %d", nth).containsExactly(7, 10, 15, 22);
            } catch (GpuOpsException e) {
                assertThat(e).as("call %d", nth).hasMessageMatching(CLEAR);
                errors++;
            }
            assertNothingIsLive("after call " + nth + ", " + SimulatedDevice.failedCall());
        }
        assertThat(errors).isGreaterThan(100);
    }

    /**
     * Fails each call in turn, in queries with several batches or operators. Spark allows each task one retry here, so
     * the query must recover and give the right result.
     */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT sum(gpu_matmul(array(id, 1), array(2, id))) FROM range(0, 60, 1, 1)",
                "SELECT gpu_matmul_sum(array(double(id), 1d), array(2d, double(id))) FROM range(0, 60, 1, 1)",
                "SELECT gpu_scatter('add', 1, gpu_sort(gpu_kernel(transform(x, v -> 3 * v)))[0], 1)[0] FROM (SELECT array(1770, 1771 + id) AS x FROM range(0, 1, 1, 1))"
            })
    void atEachCallOfAQuery(String sql) {
        SparkSession spark = TestSpark.session("spark.gpuops.batchSize", "1k", "spark.sql.adaptive.enabled", false);
        counted(spark, sql);
        int nth = 1;
        for (; nth == 1 || SimulatedDevice.failedCall().isPresent(); nth++) {
            SimulatedDevice.failCall(nth, nth % 2 == 0 ? UNKNOWN : OUT_OF_MEMORY);
            assertThat(spark.sql(sql).first().<Number>getAs(0).intValue())
                    .as("call %d", nth)
                    .isEqualTo(3 * 59 * 60 / 2);
            TestSpark.assertNothingIsHeld();
        }
        assertThat(nth).isGreaterThan(30);
    }

    @Test
    void aRuinedContextFailsTheQueryButNotALocalJvm() {
        SparkSession spark = TestSpark.session();
        String sql = "SELECT gpu_matmul(array(double(id)), array(2d)) FROM range(0, 9, 1, 1)";
        counted(spark, sql);
        SimulatedDevice.failCall("cuLaunchKernel", 1, ILLEGAL_ADDRESS);
        assertThatThrownBy(() -> spark.sql(sql).collect())
                .hasMessageStartingWith("[GPUOPS_DEVICE_LOST] gpu_matmul: ")
                .hasMessageContaining("CUDA_ERROR_ILLEGAL_ADDRESS");
        spark.conf().set("spark.gpuops.backend", "cpu");
        assertThat(spark.sql(sql).collectAsList()).hasSize(9);
    }

    /**
     * CUDA's documentation does not say whether these errors, such as an uncorrectable ECC error (214) or an unknown
     * error (999), are sticky. So GpuOps must detect a ruined context whatever the error code is.
     */
    @ParameterizedTest
    @CsvSource({"cuEventSynchronize, 214", "cuMemcpyHtoD, 999", "cublasGemm, 999", "cuEventElapsedTime, 1"})
    void anyErrorThatRuinsTheContextLosesTheDevice(String call, int error) {
        try (Device device = Device.open(CUDA)) {
            square(device);
            SimulatedDevice.ruinContextAt(call, error);
            assertThatThrownBy(() -> square(device)).hasMessageStartingWith("[GPUOPS_DEVICE_LOST]");
        }
        assertThatThrownBy(() -> Device.open(CUDA)).hasMessageStartingWith("[GPUOPS_DEVICE_LOST]");
    }

    @Test
    void anErrorThatLeavesTheContextSoundFailsOnlyItsCall() {
        try (Device device = Device.open(CUDA)) {
            SimulatedDevice.failCall("cuMemcpyHtoD", 1, UNKNOWN);
            assertThatThrownBy(() -> square(device)).hasMessageStartingWith("[GPUOPS_DEVICE_FAILURE]");
            assertThat(square(device)).containsExactly(7, 10, 15, 22);
        }
    }

    /**
     * A cuBLAS call that runs out of memory is retried once. If it fails again, a product reports OUT_OF_MEMORY, but a
     * sum must report DEVICE_FAILURE: OUT_OF_MEMORY makes the caller retry the batch, which would add some rows twice.
     */
    @Test
    void whenCublasHasNoRoomItGetsASecondTryAndThenOnlyAProductIsOutOfMemory() {
        try (Device device = Device.open(CUDA);
                DeviceStream stream = device.openStream();
                DeviceBuffer x = stream.upload(ElementType.FLOAT64, new double[] {3, 0})) {
            square(device);
            SimulatedDevice.failCalls("cublasGemm", 1, OUT_OF_MEMORY);
            assertThat(square(device)).containsExactly(7, 10, 15, 22);
            SimulatedDevice.failCalls("cublasGemm", 4, OUT_OF_MEMORY);
            assertThatThrownBy(() -> square(device)).hasMessageStartingWith("[GPUOPS_OUT_OF_MEMORY] cublasGemmEx");
            assertThatThrownBy(() -> stream.matmulSum(Matmul.of(1, 1, 1), Slices.of(x), Slices.of(x), Slices.at(x, 1)))
                    .hasMessageStartingWith("[GPUOPS_DEVICE_FAILURE] cublasGemmEx");
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"cublasGemm", "cuLaunchKernel"})
    void aKnownAnswerTestCatchesWorkThatWasNotDone(String call) {
        try (Device device = Device.open(CUDA)) {
            SimulatedDevice.failCall(call, call.equals("cublasGemm") ? 1 : 3, SILENTLY);
            assertThat(device.selfTest().values().stream().filter(outcome -> !outcome.equals("ok")))
                    .singleElement()
                    .asString()
                    .startsWith("[GPUOPS_WRONG_RESULT] the known-answer test");
        }
    }

    @Test
    void aKernelIsTestedBeforeItsFirstUse() {
        try (Device device = Device.open(CUDA)) {
            SimulatedDevice.failCall("cublasGemm", 1, SILENTLY);
            assertThatThrownBy(() -> square(device)).hasMessageContaining("known-answer test 'matmul float64'");
        }
    }

    @Test
    void verificationCatchesAWrongResultAndAllowsRounding() {
        try (Device device = Device.open(CUDA.withVerifyShare(1))) {
            assertThat(device.selfTest().values()).containsOnly("ok");
            SimulatedDevice.failCall("cublasGemm", 1, SILENTLY);
            assertThatThrownBy(() -> square(device))
                    .hasMessageStartingWith("[GPUOPS_WRONG_RESULT] verification of matmul");
        }
        SparkSession verifying = TestSpark.session("spark.gpuops.verify", 1);
        for (String call : List.of(
                "gpu_sort(x)",
                "gpu_atomic('add', x, 1)",
                "gpu_kernel(x[0] + 1)",
                "gpu_solve(array(array(2)), array(x[0]))")) {
            String sql = "SELECT " + call + " FROM (SELECT sequence(id + 9, id) AS x FROM range(0, 1, 1, 1))";
            // Warm up with different values. Otherwise the reused device memory would already hold the right result,
            // and hide the skipped launch.
            verifying.sql(sql.replace("range(0, 1", "range(5, 6")).collect();
            // The task's retry succeeds, so the failure is visible only to a SparkListener.
            assertThat(firstFailure(verifying, sql)).contains("[GPUOPS_WRONG_RESULT]", "verification of");
        }
        List<Object> results = new ArrayList<>();
        for (String precision : List.of("exact", "tf32", "bf16")) {
            SparkSession spark =
                    TestSpark.session("spark.gpuops.verify", 1, "spark.gpuops.matmul.precision", precision);
            results.add(spark.sql(
                            "SELECT gpu_matmul_sum(x, x) FROM (SELECT array_repeat(float(sin(id)), 64) AS x FROM range(0, 99, 1, 1))")
                    .first()
                    .get(0));
        }
        assertThat(results).as("tensor cores round").doesNotHaveDuplicates();
    }

    private static String firstFailure(SparkSession spark, String sql) {
        CompletableFuture<String> failure = new CompletableFuture<>();
        SparkListener listener = new SparkListener() {
            @Override
            public void onTaskEnd(SparkListenerTaskEnd end) {
                if (end.reason() instanceof ExceptionFailure failed) {
                    failure.complete(failed.description());
                }
            }
        };
        spark.sparkContext().addSparkListener(listener);
        SimulatedDevice.failCall("cuLaunchKernel", 1, SILENTLY);
        spark.sql(sql).collect();
        String description = failure.completeOnTimeout(
                        "no failure of " + sql + " " + SimulatedDevice.failedCall(), 15, TimeUnit.SECONDS)
                .join();
        spark.sparkContext().removeSparkListener(listener);
        return description;
    }

    private static double[] square(Device device) {
        try (DeviceStream stream = device.openStream();
                DeviceBuffer a = stream.upload(ElementType.FLOAT64, new double[] {1, 2, 3, 4});
                DeviceBuffer c = stream.allocate(ElementType.FLOAT64, 4)) {
            stream.matmul(Matmul.of(2, 2, 2), Slices.of(a), Slices.of(a), Slices.of(c));
            return stream.read(c, new double[4]);
        }
    }
}
