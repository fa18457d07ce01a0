package dev.gpuops.tests.cuda;

import static dev.gpuops.simulator.SimulatedDevice.count;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.KernelCall;
import dev.gpuops.Launch;
import dev.gpuops.Lines;
import dev.gpuops.examples.Mandelbrot;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import dev.gpuops.simulator.SimulatedDevice.Model;
import dev.gpuops.tests.spark.TestSpark;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * On each simulated GPU model, every kernel must compile, fit the registers and shared memory at our launch
 * configurations without spilling, and pass its known-answer tests. {@code tests/endure toolkits} runs this on all six
 * models, with four versions of NVRTC.
 */
class ArchitecturesTest extends SimulatorTestBase {
    private static final String REFUSE_SPILLS = "--ptxas-options=--warn-on-spills --ptxas-options=--warning-as-error";

    private static final String NVRTC = System.getProperty("gpuops.test.nvrtc", "12.9");
    private static final boolean IS_CUDA_12 = NVRTC.startsWith("12.");

    private static final List<String> FORMULAS = List.of(
            "transform(a, (v, i) -> v * v / (i + 2))",
            Mandelbrot.COUNT,
            "aggregate(zip_with(a, a, (v, w) -> pow(v - w + x, 2)), 0d, (s, v) -> s + v, s -> sqrt(s))",
            "CASE WHEN id % 3 = 0 THEN exp(x) * sin(y) ELSE atan2(y, x) + log1p(id * id) END");

    /** To save time, CI tests only the oldest and the newest model. {@code tests/endure} tests them all. */
    static List<Model> models() {
        return System.getProperty("endure") == null ? List.of(Model.T4, Model.B200) : List.of(Model.values());
    }

    @ParameterizedTest
    @MethodSource("models")
    void everyKernelIsRightAndSpillsNothing(Model model) {
        SimulatedDevice.poseAs(model);
        assertKnownAnswers("Simulated " + model + " 0");
        assertThat(count(Count.LOCAL_BYTES)).as("memory for spills and stacks").isZero();

        SparkSession spark = TestSpark.session("spark.gpuops.kernel.compilerFlags", REFUSE_SPILLS);
        Dataset<Row> rows =
                spark.range(0, 3, 1, 1).selectExpr("id", "id / 4d AS x", "id / 8d AS y", "array(x, y) AS a");
        for (String formula : FORMULAS) {
            assertThat(TestSpark.onDevice(rows.selectExpr("gpu_kernel(" + formula + ")")::collectAsList))
                    .hasSize(3);
        }
    }

    /**
     * Shows that {@code REFUSE_SPILLS} really rejects a kernel that spills. With 1,024 threads in a block, 100 doubles
     * per thread cannot fit in registers.
     */
    @Test
    void aKernelThatSpillsIsNoticed() {
        KernelBuilder builder = new KernelBuilder();
        Value x = builder.index().to(Type.DOUBLE);
        List<Value> last = builder.loop(
                builder.index(),
                IntStream.range(0, 100)
                        .mapToObj(i -> x.plus(builder.constant(i + 0.5)))
                        .toList(),
                (turn, state) -> IntStream.range(0, 100)
                        .mapToObj(i -> state.get(i).times(state.get((i + 1) % 100)))
                        .toList());
        builder.store(builder.buffer(ElementType.FLOAT64), last.get(0));
        try (Device device = Device.open(CUDA);
                DeviceStream stream = device.openStream();
                DeviceBuffer result = stream.allocate(ElementType.FLOAT64, 1)) {
            KernelCall call = KernelCall.of(builder.build(), 1, result);
            assertThatThrownBy(() ->
                            stream.run(call.withLaunch(new Launch(false, 1024, 0, List.of(REFUSE_SPILLS.split(" "))))))
                    .hasMessageContaining("Registers are spilled");
            stream.run(call.withLaunch(new Launch(false, 1024, 0, List.of())));
            assertThat(count(Count.LOCAL_BYTES)).isPositive();
        }
    }

    @Test
    void theOldestGpuWorksAndAnOlderOneIsNamed() {
        SimulatedDevice.setComputeCapability(7, IS_CUDA_12 ? 0 : 5);
        assertWorks("compute capability 7.");
        SimulatedDevice.setComputeCapability(6, 1);
        assertThatThrownBy(() -> Device.open(CUDA))
                .hasMessageContaining("Use a GPU of compute capability 7.0 or newer");
    }

    @Test
    void aGpuThatIsNewerThanNvrtcGetsPtx() {
        SimulatedDevice.setComputeCapability(20, 0);
        SimulatedDevice.setDriverVersion(14_000);
        assertWorks("(through PTX for compute_");
    }

    @Test
    void aCublasThatIsOlderThanTheGpuIsNamedAtTheStart() {
        int noBinaryForGpu = 209;
        SimulatedDevice.failCall("cublasGemm", 1, noBinaryForGpu);
        assertThatThrownBy(() -> Device.open(CUDA))
                .hasMessageStartingWith("[GPUOPS_BACKEND_UNAVAILABLE]")
                .hasMessageContaining("pip install --upgrade nvidia-cublas" + (IS_CUDA_12 ? "-cu12 " : " "));
    }

    /**
     * Checks that the device works. Each architecture needs all kernels recompiled, which is slow, so CI runs only the
     * known-answer tests of a search and a sum. {@code tests/endure} runs them all.
     */
    private static void assertWorks(String description) {
        if (System.getProperty("endure") != null) {
            assertKnownAnswers(description);
            return;
        }
        try (CountedRequests requests = new CountedRequests()) {
            assertThat(requests.device.description()).contains(description);
            requests.nearest(2, 5, 3, 1);
            requests.sum(ElementType.FLOAT32, Lines.along(0, 5));
        }
    }

    private static void assertKnownAnswers(String description) {
        try (Device device = Device.open(CUDA)) {
            assertThat(device.description()).contains(description, "NVRTC " + NVRTC);
            assertThat(device.selfTest().values()).containsOnly("ok");
        }
    }
}
