package dev.gpuops.tests.cuda;

import static dev.gpuops.tests.cuda.LoadingTest.link;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceOptions;
import dev.gpuops.ElementType;
import dev.gpuops.GpuOpsException;
import dev.gpuops.KernelCall;
import dev.gpuops.Launch;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Model;
import dev.gpuops.tests.Command;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Tests whether a new JVM loads the libraries of CUDA 12 or of CUDA 13. Both use NVIDIA's real NVRTC. */
class CudaReleasesTest {
    private static final String ON_12 = "cuBLAS 12.6.4, NVRTC 12.9";
    private static final String ON_13 = "cuBLAS 13.1.0, NVRTC 13.1";

    @TempDir
    Path folder;

    /** Opens the GPU, which compiles and loads a kernel and calls cuBLAS. The arguments are the library path. */
    public static final class Open {
        private Open() {}

        public static void main(String[] libraryPath) {
            try (Device device = Device.open(DeviceOptions.of(Backend.CUDA).withLibraryPath(List.of(libraryPath)))) {
                System.out.println(device.description());
            } catch (GpuOpsException e) {
                System.out.println(e.getMessage());
            }
        }
    }

    /** Prints a kernel's compilation report, which loads NVRTC, and then opens the GPU. */
    public static final class ReportThenOpen {
        private ReportThenOpen() {}

        public static void main(String[] libraryPath) {
            KernelBuilder builder = new KernelBuilder();
            builder.store(builder.buffer(ElementType.INT64), builder.index());
            System.out.println(
                    KernelCall.report(builder.build(), new Launch(false, 256, 0, List.of()), List.of(libraryPath)));
            Open.main(libraryPath);
        }
    }

    /**
     * Opens the GPU, and then opens it again posing as a V100 (compute capability 7.0), which CUDA 13 does not support.
     */
    public static final class TwoGpus {
        private TwoGpus() {}

        public static void main(String[] libraryPath) {
            Open.main(libraryPath);
            SimulatedDevice.setComputeCapability(7, 0);
            Open.main(libraryPath);
        }
    }

    static Stream<Arguments> driversAndGpus() {
        return Stream.of(Model.values())
                .flatMap(model -> Stream.of(Arguments.of(12_090, model, ON_12), Arguments.of(13_000, model, ON_13)));
    }

    @ParameterizedTest
    @MethodSource("driversAndGpus")
    void withBothInstalledTheDriverDecides(int driver, Model model, String libraries) {
        assertThat(withBoth(Open.class, driver)
                        .with("GPUOPS_SIMULATOR_MODEL", model)
                        .run()
                        .success())
                .contains("Simulated " + model, libraries);
    }

    @ParameterizedTest
    @CsvSource({"12000, 70, 12", "13000, 70, 12", "13000, 75, 13", "14000, 90, 13"})
    void aV100KeepsCuda12AndALaterDriverRuns13(int driver, int architecture, int release) {
        assertThat(withBoth(Open.class, driver)
                        .with("GPUOPS_SIMULATOR_COMPUTE_CAPABILITY", architecture)
                        .run()
                        .success())
                .contains(release == 12 ? ON_12 : ON_13);
    }

    @Test
    void theLibraryPathComesBeforeANewerRelease() {
        assertThat(withBoth(Open.class, 13_000).and(Command.SIMULATOR).run().success())
                .contains(ON_12);
    }

    @ParameterizedTest
    @CsvSource({"12090, 90", "13000, 70"})
    void whereOnlyCuda13IsInstalledButCannotRunTheMessageSaysWhatToInstall(int driver, int architecture)
            throws IOException {
        assertThat(withDriverAlone(Open.class, driver)
                        .and(Command.CUDA_13)
                        .with("GPUOPS_SIMULATOR_COMPUTE_CAPABILITY", architecture)
                        .run()
                        .success())
                .startsWith("[GPUOPS_BACKEND_UNAVAILABLE] cuBLAS (libcublas.so.12) was not found")
                .contains("nvidia-cublas-cu12", "CUDA 13 needs driver 580 and compute capability 7.5");
    }

    @Test
    void withNeitherInstalledANewDriverIsToldOfCuda13() throws IOException {
        assertThat(withDriverAlone(Open.class, 13_000).run().success())
                .contains("(libcublas.so.13 or libcublas.so.12) was not found", "nvidia-cublas nvidia-cuda-nvrtc,");
    }

    @Test
    void theWheelsOfCuda13AreFound() throws IOException {
        link(Command.CUDA_13, "lib", folder.resolve("python/lib/python3.12/site-packages/nvidia/cu13/lib"));
        assertThat(withDriverAlone(Open.class, 13_000)
                        .with("VIRTUAL_ENV", folder.resolve("python"))
                        .run()
                        .success())
                .contains(ON_13);
    }

    @Test
    void aKernelsReportNeedsOnlyNvrtc13() throws IOException {
        assertThat(LoadingTest.isolated(folder, ReportThenOpen.class)
                        .and(link(Command.CUDA_13, "libnvrtc", folder.resolve("nvrtc")))
                        .run()
                        .success())
                .containsPattern("Registers and spills for sm_80: .*\\d+ registers")
                .contains("The NVIDIA driver (libcuda.so.1) was not found");
    }

    @Test
    void aKernelsReportDoesNotTieTheProcessToACompilerThatItsGpuCannotUse() {
        assertThat(withBoth(ReportThenOpen.class, 12_090)
                        .and(Command.CUDA_13)
                        .run()
                        .success())
                .contains(" registers", ON_12);
    }

    @Test
    void aSecondGpuThatCannotUseTheLoadedReleaseIsToldSo() {
        assertThat(withBoth(TwoGpus.class, 13_000).run().success())
                .contains(ON_13, "This process has loaded libcublas.so.13, which this GPU cannot use");
    }

    private Command withBoth(Class<?> main, int driver) {
        return LoadingTest.isolated(folder, main)
                .with("LD_LIBRARY_PATH", Command.SIMULATOR + ":" + Command.CUDA_13)
                .with("GPUOPS_SIMULATOR_DRIVER_VERSION", driver);
    }

    private Command withDriverAlone(Class<?> main, int driver) throws IOException {
        return withBoth(main, driver)
                .with("LD_LIBRARY_PATH", link(Command.SIMULATOR, "libcuda.so", folder.resolve("driver")));
    }
}
