package dev.gpuops.tests.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Backend;
import dev.gpuops.DeviceOptions;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;

/** Gives each test a fresh simulated device, and checks afterwards that it recorded no violation and no leak. */
abstract class SimulatorTestBase {
    static final DeviceOptions CUDA = DeviceOptions.of(Backend.CUDA);

    /** A device memory size that leaves only 300 KiB after the 4 MiB that cuBLAS takes. */
    static final long SMALL_DEVICE = (4 << 20) + (300 << 10);

    @BeforeEach
    void resetTheDevice() {
        SimulatedDevice.reset();
    }

    @AfterEach
    void nothingIsLeft() {
        SimulatedDevice.cancelFailure();
        TestSpark.assertNothingIsHeld();
        Devices.closeIdle();
        assertNothingIsLive("after the test");
        SimulatedDevice.reset();
    }

    static void assertNothingIsLive(String when) {
        assertThat(SimulatedDevice.takeViolations()).as(when).isEmpty();
        Map<SimulatedDevice.Count, Long> live = SimulatedDevice.liveResources();
        // Ignore contexts and modules: the simulator's own tests share this JVM, and leave some alive.
        live.keySet().removeAll(List.of(SimulatedDevice.Count.LIVE_CONTEXTS, SimulatedDevice.Count.LIVE_MODULES));
        assertThat(live).as(when).isEmpty();
    }

    /**
     * Writes a copy of a kernel's source file, with {@code text} replaced. Returns a folder that overrides the original
     * kernel when it is first on the class path.
     */
    static Path editKernel(Path folder, String file, String text, String replacement) throws IOException {
        String resource = "dev/gpuops/cuda/" + file;
        String source = Files.readString(
                TestSpark.ROOT.resolve("gpu-native/src/main/resources").resolve(resource));
        assertThat(source).containsOnlyOnce(text);
        Path classes = folder.resolve("classes");
        Files.createDirectories(classes.resolve(resource).getParent());
        Files.writeString(classes.resolve(resource), source.replace(text, replacement));
        return classes;
    }

    /** Runs a query twice, and resets the counters in between, so that they exclude the known-answer tests. */
    static Dataset<Row> counted(SparkSession spark, String sql) {
        spark.sql(sql).collect();
        SimulatedDevice.resetCounts();
        Dataset<Row> query = spark.sql(sql);
        query.collect();
        return query;
    }
}
