package dev.gpuops.spark.execution;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceOptions;
import dev.gpuops.DeviceStream;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.settings.Deployment;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.resource.ResourceInformation;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The devices of this JVM. Each opens at its first use, and stays open so that tasks share its pools and kernels. */
public final class Devices {
    /** The exit code of an executor whose CUDA context is ruined. */
    public static final int DEVICE_LOST_EXIT_CODE = 20;

    private static final Logger LOG = LoggerFactory.getLogger(Devices.class);
    static final DeviceOptions CPU = DeviceOptions.of(Backend.CPU);
    private static final Map<DeviceOptions, Device> OPEN = new ConcurrentHashMap<>();
    private static final Map<String, Integer> ORDINALS = new ConcurrentHashMap<>();

    private static boolean closesAtExit;

    private Devices() {}

    /**
     * An open stream, which keeps its device open.
     *
     * @param mostBatchBytes what a batch may take if each of the executor's tasks is to have pinned memory
     */
    public record Lease(Device device, DeviceStream stream, long mostBatchBytes) {
        public Lease {
            stream.cancelWith(TaskDevice::checkNotKilled);
        }
    }

    /** Opens a stream on the GPU that Spark gave the running task, or else on the device in the options. */
    public static Lease openStream(DeviceOptions options) {
        if (options.backend() == Backend.CPU) {
            Device cpu = OPEN.computeIfAbsent(CPU, Device::open);
            return new Lease(cpu, cpu.openStream(), Long.MAX_VALUE);
        }
        TaskContext task = TaskContext.get();
        ResourceInformation gpus = task == null ? null : task.resourcesJMap().get("gpu");
        String[] given = gpus == null ? new String[0] : gpus.addresses();
        return openGpuStream(given.length == 0 ? options : options.withOrdinal(ordinal(given[0], options)));
    }

    /** Opens such a stream for a function, whose name then begins any error. */
    public static Lease openStream(String function, DeviceOptions options) {
        try {
            return openStream(options);
        } catch (GpuOpsException e) {
            throw failure(function, e);
        }
    }

    private static synchronized Lease openGpuStream(DeviceOptions options) {
        Device device = OPEN.get(options);
        if (device == null) {
            // The pools of a GPU under its old settings would crowd out the new ones.
            closeIdle(old -> old.ordinal() == options.ordinal());
            device = Device.open(options);
            OPEN.put(options, device);
            if (!closesAtExit) {
                Runtime.getRuntime().addShutdownHook(new Thread(Devices::closeIdle, "gpuops-shutdown"));
                closesAtExit = true;
            }
        }
        int tasks = device.isHost() || SparkEnv.get() == null
                ? 1
                : Deployment.tasksPerGpu(SparkEnv.get().conf());
        return new Lease(
                device, device.openStream(), device.isHost() ? Long.MAX_VALUE : options.pinnedBatchBytes(tasks));
    }

    /** An address is CUDA's own number, or a UUID. */
    private static int ordinal(String address, DeviceOptions options) {
        if (address.matches("[0-9]{1,4}")) {
            return Integer.parseInt(address);
        }
        if (!address.matches("(GPU|MIG)-.+")) {
            throw ErrorClass.INVALID_SETTING.error(
                    "Spark gave this task the GPU '%s'. The discovery script must list GPUs by number or by UUID, as"
                            + " conf/find-gpus does.",
                    address);
        }
        try {
            return ORDINALS.computeIfAbsent(address, uuid -> Device.ordinalOf(uuid, options.libraryPath()));
        } catch (GpuOpsException e) {
            if (e.errorClass() != ErrorClass.BACKEND_UNAVAILABLE || options.backend() == Backend.CUDA) {
                throw e;
            }
            // There is no usable driver. Opening the device finds that too, says so, and takes the CPU.
            return options.ordinal();
        }
    }

    /** The off-heap bytes that this JVM's tasks hold now. */
    public static long bytesInUse() {
        return OPEN.values().stream().mapToLong(Device::bytesInUse).sum();
    }

    /** Closes the devices that no task is using. */
    public static void closeIdle() {
        closeIdle(options -> true);
    }

    private static synchronized void closeIdle(Predicate<DeviceOptions> which) {
        OPEN.forEach((options, device) -> {
            if (device.backend() == Backend.CUDA && which.test(options) && device.isIdle()) {
                OPEN.remove(options);
                device.close();
            }
        });
    }

    /** Runs code that uses a device, and gives its errors the function's name. */
    public static <T extends @Nullable Object> T within(String function, Supplier<T> code) {
        try {
            return code.get();
        } catch (GpuOpsException e) {
            throw failure(function, e);
        }
    }

    /** An error of the device, as the user of a function should see it. A failed check's is that of Spark. */
    public static GpuOpsException failure(String function, GpuOpsException error) {
        exitIfLost(error);
        if (error.errorClass() == ErrorClass.CHECK_FAILED && error.getCause() != null) {
            throw Errors.<RuntimeException>rethrow(error.getCause());
        }
        return Errors.hasContext(error) ? error : Errors.in(function, error);
    }

    /**
     * A ruined context would fail every task that Spark sends here, and so the job. Ending the executor makes Spark run
     * them elsewhere. In local mode the JVM is the user's, and stays.
     */
    private static void exitIfLost(GpuOpsException error) {
        SparkEnv env = SparkEnv.get();
        if (error.errorClass() == ErrorClass.DEVICE_LOST
                && env != null
                && !env.executorId().equals("driver")) {
            LOG.error("Ending this executor, whose GPU can no longer be used.", error);
            System.exit(DEVICE_LOST_EXIT_CODE);
        }
    }
}
