package dev.gpuops.tests.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.importer.ClassFileImporter;
import dev.gpuops.simulator.SimulatedDevice.Model;
import dev.gpuops.tests.Command;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Tests against NVIDIA's real libraries, in the oldest and newest releases of CUDA 12 and 13. They come from the Python
 * wheels that {@code tests/endure} has downloaded.
 */
class ToolkitsRun {
    private static final Path TOOLKITS = TestSpark.ROOT.resolve("tests/target/toolkits");

    @TempDir
    Path folder;

    static List<String> toolkits() {
        return List.of(System.getenv("GPUOPS_TOOLKITS").split(" "));
    }

    /** Pairs each GPU model with a toolkit. The oldest NVRTC cannot target the B200, so that pair goes through PTX. */
    static Stream<Arguments> gpus() {
        return Stream.of(
                        Arguments.of("12.0", Model.T4, "NVRTC 12.0"),
                        Arguments.of("12.0", Model.B200, "NVRTC 12.0 (through PTX for compute_90)"),
                        Arguments.of("12.9", Model.A100, "NVRTC 12.9"),
                        Arguments.of("12.9", Model.B200, "NVRTC 12.9"),
                        Arguments.of("13.0", Model.A10, "NVRTC 13.0"),
                        Arguments.of("13.0", Model.H100, "NVRTC 13.0"),
                        Arguments.of("13.5", Model.L4, "NVRTC 13.5"),
                        Arguments.of("13.5", Model.B200, "NVRTC 13.5"))
                .filter(arguments -> toolkits().contains(arguments.get()[0]));
    }

    private static Path libraries(String toolkit, String wheel) {
        String inWheel = toolkit.startsWith("13.") ? "cu13" : wheel.equals("nvrtc") ? "cuda_nvrtc" : wheel;
        return TOOLKITS.resolve(Path.of(toolkit, wheel, "nvidia", inWheel, "lib"));
    }

    /** JCuda binds a symbol at its first use, and a missing one ends the JVM. */
    @ParameterizedTest
    @MethodSource("toolkits")
    void theLibrariesExportAllThatWeCall(String toolkit) {
        assertExports(toolkit, "cublas", "JCublas2");
        assertExports(toolkit, "nvrtc", "JNvrtc");
    }

    private void assertExports(String toolkit, String wheel, String binding) {
        String file = "lib" + wheel + ".so." + toolkit.substring(0, 2);
        String exports = Command.of(
                        folder,
                        "nm",
                        "--dynamic",
                        "--defined-only",
                        libraries(toolkit, wheel).resolve(file))
                .run()
                .success();
        assertThat(new ClassFileImporter()
                                .withImportOption(location -> location.contains("gpuops-spark-bundle.jar"))
                                .importPackages("dev.gpuops.cuda")
                                .stream()
                                .flatMap(type -> type.getMethodCallsFromSelf().stream())
                                .filter(call ->
                                        call.getTargetOwner().getSimpleName().equals(binding))
                                .map(call -> call.getName().replace("_new", ""))
                                .distinct())
                .hasSizeGreaterThan(7)
                .allMatch(name -> Pattern.compile(" " + name + "(_v2)?@@" + file)
                        .matcher(exports)
                        .find());
    }

    /**
     * The real cuBLAS cannot initialize on the simulated driver. Its NOT_INITIALIZED status still proves that the
     * library was loaded and called.
     */
    @ParameterizedTest
    @MethodSource("toolkits")
    void cublasLoadsUnderJcublas(String toolkit) {
        assertThat(Command.java(
                                folder,
                                LoadingTest.Child.class.getName(),
                                libraries(toolkit, "cublas"),
                                Command.SIMULATOR)
                        .with("GPUOPS_SIMULATOR_DRIVER_VERSION", 13_000)
                        .run()
                        .success())
                .startsWith("CPU 25.0\ncublasCreate failed with CUBLAS_STATUS_NOT_INITIALIZED");
    }

    @ParameterizedTest
    @MethodSource("gpus")
    void theFullCheckPassesWithTheDriverOfCuda13(String toolkit, Model model, String compiler) throws IOException {
        Command.Outcome outcome = FullCheckTest.run(
                Command.sparkSubmit(folder, "--conf", "spark.gpuops.cuda.libraryPath=" + libraries(toolkit, "nvrtc"))
                        .with("GPUOPS_SIMULATOR_MODEL", model)
                        .with("GPUOPS_SIMULATOR_DRIVER_VERSION", 13_000));
        FullCheckTest.assertPassed(outcome);
        assertThat(outcome.output()).contains("Simulated " + model, compiler);
    }
}
