package dev.gpuops.spark.execution;

import dev.gpuops.DeviceStream;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.settings.Settings;
import java.util.function.Consumer;
import java.util.function.LongSupplier;
import org.apache.spark.TaskContext;
import org.jspecify.annotations.Nullable;

/**
 * One task's stream on its device. A {@link BatchDriver} closes it.
 *
 * @param isHost whether the device is the CPU, which computes on the task's thread and in the columns' own memory
 * @param batchSize gives {@link #batchBytes}
 * @param task null for a single row, whose caller closes the driver
 * @param report receives the task's metrics when it ends
 */
public record TaskDevice(
        DeviceStream stream,
        boolean isHost,
        LongSupplier batchSize,
        @Nullable TaskContext task,
        Consumer<TaskWork> report) {
    /** On the CPU, an aggregate gets more room than the cache has, for its states. */
    private static final int HOST_BATCHES_PER_AGGREGATE = 8;

    /** Opens a stream on the device of the running task. */
    public static TaskDevice open(CallGraph graph, Settings settings, Consumer<TaskWork> report) {
        Devices.Lease lease;
        try {
            lease = Devices.openStream(settings.device());
        } catch (GpuOpsException e) {
            throw Devices.failure(graph.names(), e);
        }
        boolean isHost = lease.device().isHost();
        int multiple = graph.output(0) instanceof Aggregator ? HOST_BATCHES_PER_AGGREGATE : 1;
        return new TaskDevice(
                lease.stream(), isHost, () -> lease.batchBytes(settings, multiple), TaskContext.get(), report);
    }

    /** The size of the next batch, inputs and results together. On a GPU it depends on how many streams are open. */
    public long batchBytes() {
        return batchSize.getAsLong();
    }

    /** Throws Spark's {@code TaskKilledException} if this thread runs a task that has been cancelled. */
    public static void checkNotKilled() {
        if (TaskContext.get() != null) {
            TaskContext.get().killTaskIfInterrupted();
        }
    }
}
