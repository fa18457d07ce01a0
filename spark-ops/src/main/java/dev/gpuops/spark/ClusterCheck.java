package dev.gpuops.spark;

import dev.gpuops.Device;
import dev.gpuops.DeviceOptions;
import dev.gpuops.DeviceStream;
import dev.gpuops.GpuOpsException;
import dev.gpuops.selftest.FullCheck;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.settings.Deployment;
import dev.gpuops.spark.settings.Settings;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkEnv;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.serializer.JavaSerializer;
import org.apache.spark.storage.BlockManagerId;
import scala.Tuple2;
import scala.collection.immutable.Seq;

/**
 * Internal: the bundle's main class. {@code spark-submit gpuops-spark-bundle.jar} prints what each executor computes
 * with and its known-answer results, and exits with 1 unless all are right. With {@code --full}, each GPU also gets the
 * {@link FullCheck}.
 */
public final class ClusterCheck {
    /**
     * Executors register one by one, and Spark does not say how many to expect. So we wait until the list of executors
     * has not changed for this long.
     */
    private static final long QUIET_MILLIS = 3000;

    private static final String FULL = "--full";

    /**
     * The report of each device that this JVM has checked. An executor runs a task in each slot, but checks each device
     * only once, and only one device at a time so that the timings are fair.
     */
    private static final Map<Device, Report> CHECKED = new HashMap<>();

    private record Report(String executor, String text, boolean passed) implements Serializable {}

    private ClusterCheck() {}

    public static void main(String[] arguments) throws InterruptedException {
        boolean full = List.of(arguments).equals(List.of(FULL));
        if (!full && arguments.length > 0) {
            System.err.println("Usage: spark-submit [OPTION...] gpuops-spark-bundle.jar [" + FULL + "]");
            System.exit(2);
        }
        SparkConf conf = new SparkConf()
                .setIfMissing("spark.app.name", "GpuOps check")
                .setIfMissing("spark.locality.wait", "2min")
                // The cluster's own serializer may take only registered classes.
                .set("spark.serializer", JavaSerializer.class.getName());
        boolean passed = true;
        try (JavaSparkContext spark = new JavaSparkContext(conf)) {
            DeviceOptions options = Settings.of(conf).device();
            System.out.println("GpuOps on Spark " + spark.version() + ", " + spark.master());
            for (Report report : checkAll(spark, options, full)) {
                System.out.println(report.text());
                passed &= report.passed();
            }
        } catch (GpuOpsException e) {
            System.out.println(e.getMessage());
            passed = false;
        }
        if (!passed) {
            System.exit(1);
        }
    }

    private static List<Report> checkAll(JavaSparkContext spark, DeviceOptions options, boolean full)
            throws InterruptedException {
        List<BlockManagerId> executors = awaitExecutors(spark);
        // A task in every slot, so that Spark hands out each of an executor's GPUs.
        int slots = spark.isLocal() ? 1 : Math.max(1, spark.defaultParallelism() / Math.max(1, executors.size()));
        List<Tuple2<Integer, Seq<String>>> places = new ArrayList<>();
        for (BlockManagerId executor : executors) {
            String place = "executor_" + executor.host() + "_" + executor.executorId();
            places.addAll(Collections.nCopies(slots, new Tuple2<>(0, Scala.seqOf(place))));
        }
        List<Report> reports = new ArrayList<>(spark.sc()
                .makeRDD(Scala.seq(places), Scala.<Integer>tag(Integer.class))
                .toJavaRDD()
                .map(unused -> check(options, full))
                .collect());
        for (BlockManagerId executor : executors) {
            if (reports.stream().noneMatch(report -> report.executor().equals(executor.executorId()))) {
                reports.add(new Report(executor.executorId(), title(executor) + "\n  Spark ran no task there.", false));
            }
        }
        return reports.stream().distinct().toList();
    }

    private static List<BlockManagerId> awaitExecutors(JavaSparkContext spark) throws InterruptedException {
        // With dynamic allocation, Spark starts no executor until a job needs one.
        spark.parallelize(List.of(0), 1).count();
        List<BlockManagerId> known = List.of();
        while (true) {
            List<BlockManagerId> now =
                    Scala.list(spark.env()
                                    .blockManager()
                                    .master()
                                    .getMemoryStatus()
                                    .keys()
                                    .toSeq())
                            .stream()
                            .filter(id -> spark.isLocal() || !id.isDriver())
                            .sorted(Comparator.comparing(BlockManagerId::host)
                                    .thenComparing(BlockManagerId::executorId))
                            .toList();
            if (spark.isLocal() || now.equals(known)) {
                return now;
            }
            known = now;
            Thread.sleep(QUIET_MILLIS);
        }
    }

    private static synchronized Report check(DeviceOptions options, boolean full) {
        try {
            Devices.Lease lease = Devices.openStream(options);
            try (DeviceStream unused = lease.stream()) {
                return CHECKED.computeIfAbsent(lease.device(), device -> check(device, full));
            }
        } catch (GpuOpsException e) {
            return report(List.of(e.getMessage()), false);
        }
    }

    private static Report check(Device device, boolean full) {
        List<String> lines = new ArrayList<>();
        lines.add("back end: " + device.backend().name().toLowerCase(Locale.ROOT));
        lines.add("device: " + device.description());
        device.whyNoGpu().ifPresent(cause -> lines.add("no GPU: " + cause));
        Map<String, String> outcomes = new LinkedHashMap<>(device.selfTest());
        int tests = outcomes.size();
        outcomes.values().removeIf("ok"::equals);
        lines.add("known answers: " + (tests - outcomes.size()) + " of " + tests + " right");
        outcomes.forEach((test, failure) -> lines.add(test + ": " + failure));
        if (!full) {
            return report(lines, outcomes.isEmpty());
        }
        lines.add("host: Java " + Runtime.version() + ", " + System.getProperty("os.name") + " "
                + System.getProperty("os.version") + ", " + Runtime.getRuntime().availableProcessors() + " cores");
        FullCheck check =
                FullCheck.of(device, Deployment.tasksPerGpu(SparkEnv.get().conf()));
        lines.addAll(check.lines());
        return report(lines, outcomes.isEmpty() && check.passed());
    }

    private static Report report(List<String> lines, boolean passed) {
        BlockManagerId executor = SparkEnv.get().blockManager().blockManagerId();
        return new Report(executor.executorId(), title(executor) + "\n  " + String.join("\n  ", lines), passed);
    }

    private static String title(BlockManagerId executor) {
        return "Executor " + executor.executorId() + " on " + executor.host();
    }
}
