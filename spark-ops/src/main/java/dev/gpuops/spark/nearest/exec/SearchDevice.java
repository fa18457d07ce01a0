package dev.gpuops.spark.nearest.exec;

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
    /** Each batch costs a pass over the whole other side, so on the CPU the usual batch is too small. */
    private static final int HOST_BATCHES_PER_BLOCK = 8;

    /** Each batch of queries reads the base once more, and that may be on disk. */
    private static final int HOST_BATCHES_HELD = 32;

    private final Devices.Lease lease;
    private final Settings settings;
    private final Consumer<TaskWork> report;
    private final Deque<Runnable> releases = new ArrayDeque<>();
    private long rows;
    private long batches;
    private long packNanos;

    SearchDevice(Settings settings, Consumer<TaskWork> report) {
        this.lease = Devices.openStream(NearestSpec.NAME, settings.device());
        this.settings = settings;
        this.report = report;
        TaskContext.get().addTaskCompletionListener((TaskCompletionListener) ended -> close());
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
        return lease.batchBytes(settings, HOST_BATCHES_PER_BLOCK);
    }

    /** The size of a batch of queries, with their lists, that waits for the whole base to stream past. */
    long heldBytes() {
        return lease.batchBytes(settings, HOST_BATCHES_HELD);
    }

    void countRows(int batchRows) {
        rows += batchRows;
        batches++;
    }

    void countPacking(long nanos) {
        packNanos += nanos;
    }

    /** Reports what this task did on a stream that tasks share: its statistics now, less those in {@code earlier}. */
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

    /** Registers a release, which runs when the task ends and before its stream is closed. */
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
