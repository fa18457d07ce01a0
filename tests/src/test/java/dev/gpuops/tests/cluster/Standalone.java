package dev.gpuops.tests.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.tests.Command;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.io.StringReader;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.spi.ToolProvider;
import org.apache.spark.sql.SparkSession;

/** A standalone Spark on loopback addresses: a master, and two workers that each have one simulated GPU. */
final class Standalone implements AutoCloseable {
    static final Path CONF = TestSpark.ROOT.resolve("conf/standalone.conf");

    final String url;
    private final Path folder;
    private final List<Process> processes = new ArrayList<>();

    Standalone(Path folder, int coresOfWorker) throws IOException {
        this.folder = folder;
        int port = freePort();
        url = "spark://127.0.0.1:" + port;
        // Both workers get GPU 1, in two different ways. The first runs conf/find-gpus, which calls a fake nvidia-smi.
        // The second is given the GPU's UUID, and CUDA_VISIBLE_DEVICES gives that GPU another ordinal there.
        String uuid = "GPU-a1a1a1a1-a1a1-a1a1-a1a1-a1a1a1a1a1a1";
        echoing("nvidia-smi", "GPU 1: Simulated GPU (UUID: " + uuid + ")");
        Path byUuid = echoing("find-by-uuid", "{\"name\": \"gpu\", \"addresses\": [\"" + uuid + "\"]}");
        List<Object> common = daemonOptions(TestSpark.ROOT.resolve("conf/find-gpus"));
        try {
            processes.add(Command.spark(folder, "org.apache.spark.deploy.master.Master")
                    .and(common.toArray())
                    .and("--host", "127.0.0.1", "--port", port)
                    .start());
            await("the master", () -> isListening(port));
            for (int worker = 0; worker < 2; worker++) {
                Command command = Command.spark(folder, "org.apache.spark.deploy.worker.Worker");
                if (worker == 1) {
                    command.with("CUDA_VISIBLE_DEVICES", "1,0");
                }
                processes.add(command.and((worker == 0 ? common : daemonOptions(byUuid)).toArray())
                        // Use two host addresses, since Spark never speculates on the first attempt's host.
                        .and("--host", "127.0.0." + (worker + 1))
                        .and(
                                "--cores",
                                coresOfWorker,
                                "--memory",
                                "2g",
                                "--work-dir",
                                folder.resolve("work" + worker),
                                url)
                        .with("PATH", folder + ":" + System.getenv("PATH"))
                        .with("LD_LIBRARY_PATH", Command.SIMULATOR)
                        .start());
            }
        } catch (IOException | AssertionError e) {
            close();
            throw e;
        }
    }

    private Path echoing(String name, String text) throws IOException {
        Path script = Files.writeString(folder.resolve(name), "#!/bin/sh\necho '" + text + "'\n");
        assertThat(script.toFile().setExecutable(true)).isTrue();
        return script;
    }

    private List<Object> daemonOptions(Path discoveryScript) throws IOException {
        Path conf = Files.writeString(
                Files.createTempFile(folder, "daemon", ".conf"),
                Files.readString(CONF).replace("/opt/gpuops/find-gpus", discoveryScript.toString())
                        + "spark.deploy.maxExecutorRetries -1\nspark.master.rest.enabled false\n");
        return List.of("--webui-port", 0, "--properties-file", conf);
    }

    /**
     * Starts an application with conf/standalone.conf, whose driver is this JVM. {@code settings} alternates keys and
     * values.
     */
    SparkSession connect(String backend, Object... settings) throws IOException {
        TestSpark.stop();
        Properties ready = new Properties();
        ready.load(new StringReader(Files.readString(CONF)));
        Path tests = folder.resolve("tests.jar");
        ToolProvider.findFirst("jar")
                .orElseThrow()
                .run(
                        System.out,
                        System.err,
                        "cf",
                        tests.toString(),
                        "-C",
                        TestSpark.ROOT + "/tests/target/test-classes",
                        "dev");
        SparkSession.Builder builder = SparkSession.builder().master(url);
        ready.stringPropertyNames().forEach(key -> builder.config(key, ready.getProperty(key)));
        builder.config("spark.jars", Command.BUNDLE + "," + tests)
                .config("spark.gpuops.backend", backend)
                .config("spark.ui.enabled", false)
                .config("spark.driver.host", "127.0.0.1")
                .config("spark.sql.warehouse.dir", folder.toString())
                .config("spark.sql.shuffle.partitions", 8)
                .config("spark.executor.extraJavaOptions", Command.QUICK_START);
        for (int i = 0; i < settings.length; i += 2) {
            builder.config((String) settings[i], settings[i + 1].toString());
        }
        SparkSession spark = builder.getOrCreate();
        await("two executors", () -> Vitals.executors(spark).size() == 2);
        return spark;
    }

    List<ProcessHandle> executors() {
        return processes.stream().flatMap(Process::children).toList();
    }

    static void await(String what, BooleanSupplier condition) {
        long deadline = System.nanoTime() + Duration.ofMinutes(2).toNanos();
        while (!condition.getAsBoolean()) {
            assertThat(System.nanoTime()).as("waiting for " + what).isLessThan(deadline);
            LockSupport.parkNanos(Duration.ofMillis(100).toNanos());
        }
    }

    private static int freePort() throws IOException {
        try (ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            return socket.getLocalPort();
        }
    }

    private static boolean isListening(int port) {
        try (Socket socket = new Socket(InetAddress.getLoopbackAddress(), port)) {
            return socket.isConnected();
        } catch (IOException notYet) {
            return false;
        }
    }

    @Override
    public void close() {
        List<ProcessHandle> executors = executors();
        processes.forEach(Process::destroy);
        executors.forEach(ProcessHandle::destroy);
        processes.forEach(process -> process.onExit().join());
    }
}
