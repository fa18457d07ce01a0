package dev.gpuops.spark.nearest;

import dev.gpuops.Device;
import dev.gpuops.DeviceStream;
import dev.gpuops.GpuOpsException;
import dev.gpuops.StreamStatistics;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.execution.TaskWork;
import dev.gpuops.spark.settings.Settings;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.apache.spark.TaskContext;
import org.apache.spark.util.TaskCompletionListener;
import org.jspecify.annotations.Nullable;

/** One task's stream on its device, the sizes of its batches, and its metrics. All is released when the task ends. */
final class SearchDevice {
    /** On the CPU each batch has a pass over the whole other side to pay for, so the usual batch is too small. */
    private static final long HOST_BATCH_BYTES = 8 << 20;

    /** Each batch of queries reads the base once more, and that may be on disk. */
    private static final long HOST_HELD_BYTES = 32 << 20;

    private final Devices.Lease lease;
    private final Settings settings;
    private final Consumer<TaskWork> report;
    private final TaskContext task = TaskContext.get();
    private final Deque<Runnable> releases = new ArrayDeque<>();
    private long rows;
    private long batches;
    private long packNanos;

    SearchDevice(Settings settings, Consumer<TaskWork> report) {
        this.lease = Devices.openStream(NearestSpec.NAME, settings.device());
        this.settings = settings;
        this.report = report;
        task.addTaskCompletionListener((TaskCompletionListener) ended -> close());
    }

    /** Runs code whose errors should name the join. */
    static <T extends @Nullable Object> T named(Supplier<T> code) {
        try {
            return code.get();
        } catch (GpuOpsException e) {
            throw Devices.failure(NearestSpec.NAME, e);
        }
    }

    Device device() {
        return lease.device();
    }

    DeviceStream stream() {
        return lease.stream();
    }

    /** The size of a batch of the side that streams. */
    long batchBytes() {
        return bytes(HOST_BATCH_BYTES);
    }

    /** The size of a batch of queries, with their lists, that waits for the whole base to stream past. */
    long heldBytes() {
        return bytes(HOST_HELD_BYTES);
    }

    private long bytes(long onHost) {
        long most = device().isHost() ? onHost : lease.batchBytes();
        return settings.batchBytes() > 0 ? Math.min(settings.batchBytes(), most) : most;
    }

    void checkNotKilled() {
        task.killTaskIfInterrupted();
    }

    void countRows(int batchRows) {
        rows += batchRows;
        batches++;
    }

    void countPacking(long nanos) {
        packNanos += nanos;
    }

    /** Counts what this task did on another stream, since that stream's work was as in {@code earlier}. */
    void countShared(TaskWork earlier, DeviceStream shared) {
        StreamStatistics before = earlier.stream();
        StreamStatistics after = shared.statistics();
        report.accept(new TaskWork(
                0,
                0,
                0,
                0,
                shared.pageableBytes() - earlier.pageableBytes(),
                new StreamStatistics(
                        after.bytesUploaded() - before.bytesUploaded(),
                        after.bytesDownloaded() - before.bytesDownloaded(),
                        after.copyNanos() - before.copyNanos(),
                        after.computeNanos() - before.computeNanos(),
                        after.waitNanos() - before.waitNanos())));
    }

    /** Has something released before the stream is closed. */
    void onClose(Runnable release) {
        releases.push(release);
    }

    private void close() {
        try (DeviceStream stream = stream()) {
            releases.forEach(Runnable::run);
            report.accept(TaskWork.of(rows, batches, packNanos, stream));
        }
    }
}
