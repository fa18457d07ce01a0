package dev.gpuops.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/**
 * Builds and runs a child process. LD_LIBRARY_PATH is cleared, so the child sees the simulated device only if a test
 * asks for that.
 */
public final class Command {
    public static final String JAVA =
            Path.of(System.getProperty("java.home"), "bin", "java").toString();
    public static final Path BUNDLE = TestSpark.ROOT.resolve("spark-ops/target/gpuops-spark-bundle.jar");
    public static final Path SIMULATOR = TestSpark.ROOT.resolve("tests/simulator/target/lib");
    /** The simulated cuBLAS 13 and the real NVRTC 13, without a driver. */
    public static final Path CUDA_13 = TestSpark.ROOT.resolve("tests/simulator/target/cuda13");

    public static final String QUICK_START =
            "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote";

    public record Outcome(int status, String output, String errors) {
        /** Asserts that the command exited with status 0, and returns its standard output. */
        public String success() {
            assertThat(status).as(output + errors).isZero();
            return output;
        }
    }

    private final Path folder;
    private final ProcessBuilder builder;

    private Command(Path folder, List<String> words) {
        this.folder = folder;
        this.builder = new ProcessBuilder(new ArrayList<>(words)).directory(folder.toFile());
        builder.environment().remove("LD_LIBRARY_PATH");
    }

    public static Command of(Path folder, Object... words) {
        return new Command(folder, List.of()).and(words);
    }

    /** A JVM with the tests' class path. {@code words} are any JVM options, then the main class and its arguments. */
    public static Command java(Path folder, Object... words) {
        return of(folder, JAVA, "@" + TestSpark.ROOT.resolve("conf/jvm.options"))
                .and((Object[]) QUICK_START.split(" "))
                .and(words)
                .with("CLASSPATH", System.getProperty("java.class.path"));
    }

    /** Runs one of Spark's main classes from a temporary Spark home, which has Spark's jars but not GpuOps. */
    public static Command spark(Path folder, String mainClass) throws IOException {
        Path home = folder.resolve("spark");
        if (!Files.exists(home)) {
            Files.createDirectories(home.resolve("jars"));
            Files.createFile(home.resolve("RELEASE"));
            for (String jar : Files.readString(TestSpark.ROOT.resolve("examples/target/spark.classpath"))
                    .split(":")) {
                Files.createSymbolicLink(
                        home.resolve("jars").resolve(Path.of(jar).getFileName()), Path.of(jar));
            }
        }
        String logs = "-Dlog4j2.configurationFile=" + TestSpark.ROOT.resolve("examples/quiet-logs.properties");
        return java(folder, logs, mainClass)
                .with("CLASSPATH", home.resolve("jars/*"))
                .with("SPARK_HOME", home)
                .with("SPARK_SCALA_VERSION", "2.13");
    }

    public static Command sparkSubmit(Path folder, Object... arguments) throws IOException {
        return spark(folder, "org.apache.spark.deploy.SparkSubmit")
                .and("--conf", "spark.ui.enabled=false", "--conf", "spark.executor.extraJavaOptions=" + QUICK_START)
                .and(arguments);
    }

    /** Starts a long-running process without waiting for it. The caller must stop it. */
    public Process start() throws IOException {
        return builder.redirectErrorStream(true)
                .redirectOutput(Files.createTempFile(folder, "server", ".log").toFile())
                .start();
    }

    public Command and(Object... words) {
        Stream.of(words).map(Object::toString).forEach(builder.command()::add);
        return this;
    }

    public Command with(String variable, Object value) {
        builder.environment().put(variable, value.toString());
        return this;
    }

    public Command onSimulatedGpu() {
        builder.command()
                .add(0, TestSpark.ROOT.resolve("tests/on-simulated-gpu").toString());
        return this;
    }

    public Outcome run() {
        try {
            Path output = Files.createTempFile(folder, "output", "");
            Path errors = Files.createTempFile(folder, "errors", "");
            Process process = builder.redirectOutput(output.toFile())
                    .redirectError(errors.toFile())
                    .start();
            try {
                assertThat(process.waitFor(10, TimeUnit.MINUTES))
                        .as("ended: " + builder.command())
                        .isTrue();
            } finally {
                process.descendants().forEach(ProcessHandle::destroyForcibly);
                process.destroyForcibly();
            }
            return new Outcome(process.exitValue(), Files.readString(output), Files.readString(errors));
        } catch (IOException | InterruptedException e) {
            throw new IllegalStateException(e);
        }
    }
}
