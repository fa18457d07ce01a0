package dev.gpuops.tests.cluster;

import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.io.BufferOwner;
import dev.gpuops.spark.plan.Scala;
import java.io.IOException;
import java.io.Serializable;
import java.lang.management.ManagementFactory;
import java.lang.management.MemoryUsage;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.spark.SparkEnv;
import org.apache.spark.api.java.function.MapPartitionsFunction;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.storage.BlockManagerId;

/**
 * An executor's resource use. This class runs on executors, so it cannot depend on the test libraries.
 *
 * @param held leaked resources and the simulated device's violations; must be empty between queries
 * @param levels memory, thread and handle counts, which must not keep growing from query to query
 */
public record Vitals(String executor, List<String> held, Map<String, Long> levels) implements Serializable {
    static List<BlockManagerId> executors(SparkSession spark) {
        return Scala.list(SparkEnv.get()
                        .blockManager()
                        .master()
                        .getMemoryStatus()
                        .keys()
                        .toSeq())
                .stream()
                .filter(id -> !id.isDriver())
                .toList();
    }

    /** Collects every executor's vitals, keyed by executor id. */
    static Map<String, Vitals> of(SparkSession spark) {
        Map<String, Vitals> all = new TreeMap<>();
        while (!executors(spark).stream().allMatch(id -> all.containsKey(id.executorId()))) {
            spark.range(0, 2, 1, 2)
                    .mapPartitions(
                            (MapPartitionsFunction<Long, Vitals>)
                                    rows -> List.of(here()).iterator(),
                            Encoders.javaSerialization(Vitals.class))
                    .collectAsList()
                    .forEach(vitals -> all.put(vitals.executor(), vitals));
        }
        return all;
    }

    private static Vitals here() throws IOException {
        System.gc();
        List<String> held = new ArrayList<>(SimulatedDevice.violations());
        Map.of(
                        "bytes of batches", Devices.bytesInUse(),
                        "bytes of files", BufferOwner.bytesInUse(),
                        "bytes of Spark's execution memory",
                                SparkEnv.get().memoryManager().executionMemoryUsed(),
                        "spill files",
                                (long) SparkEnv.get()
                                        .blockManager()
                                        .diskBlockManager()
                                        .getAllFiles()
                                        .count(file -> file.getName().startsWith("temp_local")))
                .forEach((what, amount) -> held.addAll(amount == 0 ? List.of() : List.of(amount + " " + what)));
        MemoryUsage heap = ManagementFactory.getMemoryMXBean().getHeapMemoryUsage();
        Map<String, Long> levels = new LinkedHashMap<>();
        levels.put("heap MiB", heap.getUsed() >> 20);
        levels.put("off-heap MiB", (residentBytes(ProcessHandle.current()) - heap.getCommitted()) >> 20);
        levels.put("device MiB", SimulatedDevice.count(SimulatedDevice.Count.LIVE_DEVICE_BYTES) >> 20);
        levels.put("threads", (long) ManagementFactory.getThreadMXBean().getThreadCount());
        levels.put("open files", (long) Path.of("/proc/self/fd").toFile().list().length);
        levels.put("kernels", SimulatedDevice.count(SimulatedDevice.Count.LIVE_MODULES));
        levels.put("streams", SimulatedDevice.count(SimulatedDevice.Count.LIVE_STREAMS));
        return new Vitals(SparkEnv.get().executorId(), held, levels);
    }

    /** The process's anonymous resident memory. It excludes mapped files, whose pages the OS can reclaim. */
    static long residentBytes(ProcessHandle process) throws IOException {
        String status = Files.readString(Path.of("/proc/" + process.pid() + "/status"));
        return Long.parseLong(status.replaceFirst("(?s).*RssAnon:\\s*(\\d+).*", "$1")) << 10;
    }
}
