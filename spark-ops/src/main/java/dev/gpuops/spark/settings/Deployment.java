package dev.gpuops.spark.settings;

import dev.gpuops.Backend;
import dev.gpuops.ErrorClass;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.spark.SparkConf;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Inspects how Spark runs its executors, and detects settings under which a job would hang or have its containers
 * killed.
 */
public final class Deployment {
    private static final Logger LOG = LoggerFactory.getLogger(Deployment.class);
    private static final String TASK_GPUS = "spark.task.resource.gpu.amount";
    private static final String EXECUTOR_GPUS = "spark.executor.resource.gpu.amount";
    private static final String OVERHEAD = "spark.executor.memoryOverhead";
    private static final Pattern LOCAL = Pattern.compile("local(?:\\[([0-9]+|\\*).*)?");

    /** The overhead left for the JVM itself, out of Spark's minimum memory overhead of 384 MiB. */
    private static final long JVM_MIB = 192;
    /** The idle memory blocks that the CPU back end keeps for reuse. */
    private static final long POOL_MIB = 64;
    /** An allowance for each task: its batches in flight, and a slice of a file. */
    private static final long TASK_MIB = 24;
    /** An allowance for the CUDA driver, cuBLAS and NVRTC. It has not been measured on a GPU. */
    private static final long CUDA_MIB = 768;

    private static final Set<String> TOLD = ConcurrentHashMap.newKeySet();

    private Deployment() {}

    public static void check(SparkConf conf) {
        if (LOCAL.matcher(conf.get("spark.master", "")).matches() && conf.getDouble(TASK_GPUS, 0) > 0) {
            throw ErrorClass.INVALID_SETTING.error(
                    "%s is set, but a local Spark has no GPUs to schedule, so no task would ever start. Remove it and %s:"
                            + " GpuOps finds the GPU by itself.",
                    TASK_GPUS, EXECUTOR_GPUS);
        }
        overheadAdvice(conf).filter(TOLD::add).ifPresent(LOG::warn);
    }

    /** How many tasks this executor may run at once on one GPU. */
    public static int tasksPerGpu(SparkConf conf) {
        int machine = Runtime.getRuntime().availableProcessors();
        Matcher local = LOCAL.matcher(conf.get("spark.master", ""));
        int cores;
        if (local.matches()) {
            String threads = Objects.requireNonNullElse(local.group(1), "1");
            cores = threads.equals("*") ? machine : Integer.parseInt(threads);
        } else {
            // A standalone executor takes all of its worker's cores by default, and one in a container takes one.
            cores = conf.getInt("spark.executor.cores", inContainers(conf) ? 1 : machine);
        }
        double share = conf.getDouble(TASK_GPUS, 0);
        double byShare = share > 0 ? 1 / share : Double.POSITIVE_INFINITY;
        return (int) Math.max(1, Math.min(byShare, cores / conf.getDouble("spark.task.cpus", 1)));
    }

    private static boolean inContainers(SparkConf conf) {
        String master = conf.get("spark.master", "");
        return master.equals("yarn") || master.startsWith("k8s:");
    }

    /**
     * Returns advice to raise the memory overhead, if executors run in containers that are too small for our off-heap
     * memory.
     */
    public static Optional<String> overheadAdvice(SparkConf conf) {
        if (!inContainers(conf)) {
            return Optional.empty();
        }
        Settings settings = Settings.of(conf);
        Backend backend = settings.device().backend();
        boolean gpu = backend == Backend.CUDA || (backend == Backend.AUTO && conf.getDouble(EXECUTOR_GPUS, 0) > 0);
        long tasks =
                Math.max(1, (long) (conf.getInt("spark.executor.cores", 1) / conf.getDouble("spark.task.cpus", 1)));
        long needed = JVM_MIB
                + POOL_MIB
                + tasks * (TASK_MIB + 2 * (settings.batchBytes() >> 20))
                + (gpu ? CUDA_MIB + (settings.device().pinnedBytes() >> 20) : 0);
        long byFactor = (long) (conf.getSizeAsMb("spark.executor.memory", "1g")
                * conf.getDouble("spark.executor.memoryOverheadFactor", 0.1));
        long byDefault = Math.max(byFactor, conf.getSizeAsMb("spark.executor.minMemoryOverhead", "384m"));
        long given = conf.getSizeAsMb(OVERHEAD, byDefault + "m");
        return given >= needed
                ? Optional.empty()
                : Optional.of(
                        ("An executor may need %d MiB outside its heap with GpuOps, but has %d MiB, so its container"
                                        + " may be killed. Set %s to %dm or more.")
                                .formatted(needed, given, OVERHEAD, needed));
    }
}
