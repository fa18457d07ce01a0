package dev.gpuops.tests.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceOptions;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Matmul;
import dev.gpuops.Slices;
import dev.gpuops.tests.Command;
import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Tests how a new JVM finds and loads the CUDA libraries. If a library or a suitable driver is missing, it must give
 * one message that states the cause and the fix.
 */
class LoadingTest {
    @TempDir
    Path folder;

    /**
     * Computes a product on the AUTO back end, with the arguments as the library path. If that fell back to the CPU, it
     * prints why, and then requests CUDA explicitly, which must fail.
     */
    public static final class Child {
        private Child() {}

        public static void main(String[] libraryPath) {
            try (Device device = Device.open(DeviceOptions.of(Backend.AUTO).withLibraryPath(List.of(libraryPath)));
                    DeviceStream stream = device.openStream();
                    DeviceBuffer a = stream.upload(ElementType.FLOAT64, new double[] {3, 4});
                    DeviceBuffer c = stream.allocate(ElementType.FLOAT64, 1)) {
                stream.matmul(Matmul.of(1, 1, 2), Slices.of(a), Slices.of(a), Slices.of(c));
                System.out.println(device.backend() + " " + stream.read(c, new double[1])[0]);
                if (device.whyNoGpu().isPresent()) {
                    System.out.println(device.whyNoGpu().get());
                    Device.open(DeviceOptions.of(Backend.CUDA).withLibraryPath(List.of(libraryPath)))
                            .close();
                }
            } catch (GpuOpsException e) {
                System.out.println(e.errorClass());
            }
        }
    }

    /** Runs {@link Child} from two class loaders, as Spark Connect would. */
    public static final class TwoLoaders {
        private TwoLoaders() {}

        public static void main(String[] libraryPath) throws Exception {
            List<URL> jars = new ArrayList<>();
            for (String entry : System.getProperty("java.class.path").split(":")) {
                jars.add(Path.of(entry).toUri().toURL());
            }
            for (int i = 0; i < 2; i++) {
                new URLClassLoader(jars.toArray(URL[]::new), ClassLoader.getPlatformClassLoader())
                        .loadClass(Child.class.getName())
                        .getMethod("main", String[].class)
                        .invoke(null, (Object) libraryPath);
            }
        }
    }

    @ParameterizedTest
    @CsvSource({
        "libcuda.so, The NVIDIA driver (libcuda.so.1) was not found, Install driver 525 or newer",
        "libcublas, cuBLAS (libcublas.so.12) was not found, CUDA 13 needs driver 580",
        "libnvrtc.so, NVRTC (libnvrtc.so.12) was not found, pip install --upgrade nvidia-cublas-cu12 nvidia-cuda-nvrtc-cu12",
        "libnvrtc-builtins, did not find libnvrtc-builtins, Put it beside libnvrtc.so"
    })
    void aMissingLibrary(String missing, String cause, String fix) throws IOException {
        Path libraries = Files.createDirectory(folder.resolve("lib"));
        try (Stream<Path> all = Files.list(Command.SIMULATOR)) {
            for (Path library : all.filter(
                            path -> !path.getFileName().toString().startsWith(missing))
                    .toList()) {
                Files.createSymbolicLink(libraries.resolve(library.getFileName()), library);
            }
        }
        assertFallsBack(child().with("LD_LIBRARY_PATH", libraries), cause, fix);
    }

    @ParameterizedTest
    @CsvSource({
        "DRIVER_VERSION, 11080, supports CUDA 11.8, Install driver 525 or newer",
        "DEVICES, 0, The driver sees no GPU, CUDA_VISIBLE_DEVICES"
    })
    void anUnfitDriver(String setting, int value, String cause, String fix) {
        assertFallsBack(
                child().with("LD_LIBRARY_PATH", Command.SIMULATOR).with("GPUOPS_SIMULATOR_" + setting, value),
                cause,
                fix);
    }

    @ParameterizedTest
    @ValueSource(strings = {"os.name=FreeBSD", "os.arch=aarch64"})
    void anotherPlatform(String property) {
        assertFallsBack(
                Command.java(folder, "-D" + property, Child.class.getName()),
                property.split("=")[1],
                "needs Linux on x86-64");
    }

    @Test
    void theLibraryPathFindsLibrariesThatTheLinkerDoesNot() {
        assertThat(child().and(folder, Command.SIMULATOR).run().success()).isEqualTo("CUDA 25.0\n");
    }

    /** The host has only a driver, and gets the other two libraries from pip. */
    @ParameterizedTest
    @CsvSource({"VIRTUAL_ENV, ''", "CONDA_PREFIX, ''", "PYSPARK_PYTHON, bin/python", "PATH, bin"})
    void nvidiasWheelsAreFoundInAPythonEnvironment(String variable, String inside) throws IOException {
        Path driver = link("libcuda.so", folder.resolve("driver"));
        Path wheels = folder.resolve("python/lib/python3.12/site-packages/nvidia");
        link("libcublas", wheels.resolve("cublas/lib"));
        link("libnvrtc", wheels.resolve("cuda_nvrtc/lib"));
        assertThat(child().with("LD_LIBRARY_PATH", driver)
                        .with("GPUOPS_SIMULATOR_DRIVER_VERSION", 13_000)
                        .with(variable, folder.resolve("python").resolve(inside))
                        .run()
                        .success())
                .isEqualTo("CUDA 25.0\n");
    }

    private static Path link(String prefix, Path target) throws IOException {
        return link(Command.SIMULATOR, prefix, target);
    }

    /** Links the libraries of a folder whose names have this prefix into {@code target}, which it returns. */
    static Path link(Path source, String prefix, Path target) throws IOException {
        Files.createDirectories(target);
        try (DirectoryStream<Path> libraries = Files.newDirectoryStream(source, prefix + "*")) {
            for (Path library : libraries) {
                Files.createSymbolicLink(target.resolve(library.getFileName()), library);
            }
        }
        return target;
    }

    @Test
    void aSecondClassLoaderWorks() {
        assertThat(Command.java(folder, TwoLoaders.class.getName(), Command.SIMULATOR)
                        .run()
                        .success())
                .isEqualTo("CUDA 25.0\n".repeat(2));
    }

    @Test
    void jvmsThatStartAtOnceShareATemporaryFolderAndLeaveNothingInIt() throws IOException {
        Path temporary = Files.createDirectory(folder.resolve("tmp"));
        List<CompletableFuture<Command.Outcome>> jvms = Stream.generate(() -> CompletableFuture.supplyAsync(
                        Command.java(folder, "-Djava.io.tmpdir=" + temporary, Child.class.getName(), Command.SIMULATOR)
                                ::run,
                        task -> new Thread(task).start()))
                .limit(3)
                .toList();
        assertThat(jvms).extracting(jvm -> jvm.join().success()).containsOnly("CUDA 25.0\n");
        assertThat(temporary).isEmptyDirectory();
    }

    private Command child() {
        return isolated(folder, Child.class);
    }

    /** A JVM that sees none of this machine's Python environments, which may have NVIDIA's wheels. */
    static Command isolated(Path folder, Class<?> main) {
        Command child = Command.java(folder, "-Duser.home=" + folder, main.getName());
        Stream.of("VIRTUAL_ENV", "CONDA_PREFIX", "PYSPARK_PYTHON", "PATH")
                .forEach(variable -> child.with(variable, ""));
        return child;
    }

    private static void assertFallsBack(Command command, String cause, String fix) {
        List<String> lines = command.run().success().lines().toList();
        assertThat(lines).hasSize(3).startsWith("CPU 25.0").endsWith("BACKEND_UNAVAILABLE");
        assertThat(lines.get(1)).contains(cause, fix);
    }
}
