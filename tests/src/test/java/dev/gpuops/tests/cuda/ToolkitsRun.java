package dev.gpuops.tests.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.importer.ClassFileImporter;
import dev.gpuops.simulator.SimulatedDevice.Model;
import dev.gpuops.tests.Command;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.nio.file.Path;
import java.util.regex.Pattern;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** NVIDIA's own libraries, the oldest and the newest of CUDA 12, from the wheels that {@code tests/endure} has fetched. */
class ToolkitsRun {
    private static final Path TOOLKITS = TestSpark.ROOT.resolve("tests/target/toolkits");

    @TempDir
    Path folder;

    private static Path libraries(String toolkit, String wheel) {
        return TOOLKITS.resolve(toolkit).resolve("nvidia").resolve(wheel).resolve("lib");
    }

    /** JCuda binds a symbol at its first use, and a missing one ends the JVM. */
    @ParameterizedTest
    @CsvSource({
        "oldest, cublas, libcublas.so.12, JCublas2",
        "newest, cublas, libcublas.so.12, JCublas2",
        "oldest, cuda_nvrtc, libnvrtc.so.12, JNvrtc",
        "newest, cuda_nvrtc, libnvrtc.so.12, JNvrtc"
    })
    void aLibraryExportsAllThatWeCall(String toolkit, String wheel, String file, String binding) {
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

    /** The real cuBLAS cannot start on the simulated driver. That it says so shows that it loaded, and was called. */
    @ParameterizedTest
    @ValueSource(strings = {"oldest", "newest"})
    void cublasLoadsUnderJcublas(String toolkit) {
        assertThat(Command.java(
                                folder,
                                LoadingTest.Child.class.getName(),
                                libraries(toolkit, "cublas"),
                                Command.SIMULATOR)
                        .run()
                        .success())
                .startsWith("CPU 25.0\ncublasCreate failed with CUBLAS_STATUS_NOT_INITIALIZED");
    }

    /** The oldest NVRTC does not know the B200. */
    @ParameterizedTest
    @CsvSource({
        "T4, oldest, NVRTC 12.0",
        "A10, newest, NVRTC 12.9",
        "L4, oldest, NVRTC 12.0",
        "A100, newest, NVRTC 12.9",
        "H100, newest, NVRTC 12.9",
        "B200, newest, NVRTC 12.9",
        "B200, oldest, NVRTC 12.0 (through PTX for compute_90)"
    })
    void theFullCheckPassesWithTheDriverOfCuda13(Model model, String toolkit, String compiler) throws IOException {
        Command.Outcome outcome = FullCheckTest.run(Command.sparkSubmit(
                        folder, "--conf", "spark.gpuops.cuda.libraryPath=" + libraries(toolkit, "cuda_nvrtc"))
                .with("GPUOPS_SIMULATOR_MODEL", model)
                .with("GPUOPS_SIMULATOR_DRIVER_VERSION", 13_000));
        FullCheckTest.assertPassed(outcome);
        assertThat(outcome.output()).contains("Simulated " + model, compiler);
    }
}
