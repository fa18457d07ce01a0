package dev.gpuops.spark.execution;

import dev.gpuops.Device;
import dev.gpuops.DeviceStream;
import dev.gpuops.spark.settings.Settings;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.function.Consumer;
import org.apache.spark.TaskContext;
import org.apache.spark.util.TaskCompletionListener;

/**
 * One task's stream on its device, for any operator. It sizes the task's batches and counts its metrics. Closing it, as
 * the end of the task does, releases all that the operator has registered, and then reports the metrics.
 */
public final class TaskDevice implements AutoCloseable {
    /** On the CPU, an aggregate gets more room than the cache has, for its states. */
    private static final int HOST_BATCHES_PER_AGGREGATE = 8;

    private final Devices.Lease lease;
    private final long fixedBatchBytes;
    private final int usualMultipleOnHost;
    private final Consumer<TaskWork> report;
    private final Deque<Runnable> releases = new ArrayDeque<>();
    private long rows;
    private long batches;
    private long packNanos;
    private long scoredPairs;
    private boolean isClosed;

    /**
     * Creates a device that its caller closes.
     *
     * @param fixedBatchBytes the user's batch size, or 0 to let the device choose
     */
    TaskDevice(Devices.Lease lease, long fixedBatchBytes, int usualMultipleOnHost, Consumer<TaskWork> report) {
        this.lease = lease;
        this.fixedBatchBytes = fixedBatchBytes;
        this.usualMultipleOnHost = usualMultipleOnHost;
        this.report = report;
    }

    /**
     * Opens a stream on the device of the running task.
     *
     * @param name the operator's, which begins any error
     * @param multipleOnHost how many of the CPU's cache-sized batches the operator would rather have in one
     */
    public static TaskDevice open(String name, Settings settings, int multipleOnHost, Consumer<TaskWork> report) {
        TaskDevice device = new TaskDevice(
                Devices.openStream(name, settings.device()), settings.batchBytes(), multipleOnHost, report);
        TaskContext.get().addTaskCompletionListener((TaskCompletionListener) ended -> device.close());
        return device;
    }

    /** Opens such a stream for the calls of a plan node. */
    public static TaskDevice open(CallGraph graph, Settings settings, Consumer<TaskWork> report) {
        int multiple = graph.output(0) instanceof Aggregator ? HOST_BATCHES_PER_AGGREGATE : 1;
        return open(graph.names(), settings, multiple, report);
    }

    /** Throws Spark's {@code TaskKilledException} if this thread runs a task that has been cancelled. */
    public static void checkNotKilled() {
        if (TaskContext.get() != null) {
            TaskContext.get().killTaskIfInterrupted();
        }
    }

    public Device device() {
        return lease.device();
    }

    public DeviceStream stream() {
        return lease.stream();
    }

    /** Whether the device is the CPU, which computes on the task's thread and in the columns' own memory. */
    public boolean isHost() {
        return device().isHost();
    }

    /** The size of the next batch, inputs and results together. On a GPU it depends on how many streams are open. */
    public long batchBytes() {
        return batchBytes(usualMultipleOnHost);
    }

    /** The same for a batch that, on the CPU, should be another multiple of the cache-sized one. */
    public long batchBytes(int multipleOnHost) {
        if (fixedBatchBytes > 0) {
            return fixedBatchBytes;
        }
        return Math.min(device().batchBytes(), lease.mostBatchBytes()) * (isHost() ? multipleOnHost : 1);
    }

    public void countRows(long count) {
        rows += count;
    }

    public void countBatch() {
        batches++;
    }

    public void countPacking(long nanos) {
        packNanos += nanos;
    }

    public void countScoredPair() {
        scoredPairs++;
    }

    /** Reports work that this task did on a stream other than its own. */
    public void report(TaskWork work) {
        report.accept(work);
    }

    /** Registers a release. Releases run before the stream is closed, the last one first. */
    public void onClose(Runnable release) {
        releases.push(release);
    }

    @Override
    public void close() {
        if (isClosed) {
            return;
        }
        isClosed = true;
        try (DeviceStream stream = stream()) {
            releaseAll();
            report.accept(TaskWork.of(rows, batches, packNanos, stream).plusScored(scoredPairs));
        }
    }

    /** A release that fails does not keep the others from running. */
    private void releaseAll() {
        Runnable release = releases.poll();
        if (release != null) {
            try {
                release.run();
            } finally {
                releaseAll();
            }
        }
    }
}
