package dev.gpuops.spark.execution;

import dev.gpuops.DeviceStream;
import dev.gpuops.ErrorClass;
import dev.gpuops.Fence;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.errors.Errors;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.function.Function;
import java.util.function.IntFunction;
import org.apache.spark.util.TaskCompletionListener;
import org.jspecify.annotations.Nullable;
import scala.collection.AbstractIterator;
import scala.collection.Iterator;

/**
 * Takes a task's rows through the device a batch at a time, in order. It owns batching, retries, metrics, and the release of
 * all memory when the task ends. On a GPU it packs the next batch while the last one is computed. It runs a graph of
 * {@link Operator}s, and its subclass {@link Aggregation} one of {@link Aggregator}s.
 *
 * <p>Batching does not show in errors. When a batch fails, its halves are tried in turn until one row is to blame. So that
 * row fails only after all rows before it were handed out, and a consumer that stops early never meets it.
 */
public class BatchDriver implements AutoCloseable {
    /** A batch on its way. A retry has the device to itself. */
    private static final class Attempt {
        final ColumnBatch batch;
        final boolean isRetry;
        boolean isSubmitted;

        /** Whether it is one row for which all that can be freed has been. */
        boolean isLast;

        @Nullable
        Fence fence;

        @Nullable
        GpuOpsException error;

        Attempt(ColumnBatch batch, boolean isRetry) {
            this.batch = batch;
            this.isRetry = isRetry;
        }
    }

    final CallGraph graph;
    final TaskDevice device;
    private final Packer packer;
    private final List<Attempt> queue = new ArrayList<>();
    private @Nullable ColumnBatch current;

    /** The share of a batch's bytes that are input, as the last one showed. The rest is left for results. */
    private double inputShare = 0.5;

    private long batches;
    private boolean closed;

    /** The source gives rows or columnar batches. */
    public BatchDriver(CallGraph graph, TaskDevice device, Iterator<?> source, KeptColumns kept) {
        this.graph = graph;
        this.device = device;
        this.packer = new Packer(graph, device, source, kept);
        if (device.task() != null) {
            device.task().addTaskCompletionListener((TaskCompletionListener) task -> close());
        }
    }

    /** Queues the work for a batch. */
    void compute(ColumnBatch batch) {
        Evaluation evaluation = new Evaluation(batch);
        for (CallGraph.Call output : graph.outputs()) {
            batch.outputs.add(evaluation.column(output, new BitSet()).withBuffers(buffer -> {
                buffer.download(device.stream());
                return buffer;
            }));
        }
    }

    /** Whether a batch's rows can be computed again after this error, and fewer of them may succeed. */
    boolean canRetry(GpuOpsException error) {
        return switch (error.errorClass()) {
            case DEVICE_FAILURE, DEVICE_LOST, WRONG_RESULT, BACKEND_UNAVAILABLE -> false;
            default -> true;
        };
    }

    long nextBatchBytes() {
        return device.batchBytes();
    }

    /** Moves off the device what outlives batches, but for what one batch needs. After the last, that batch is null. */
    void evict(@Nullable ColumnBatch needed) {}

    /** The next batch, which is valid until the next call. Null at the end, when all has been released. */
    public @Nullable ColumnBatch next() {
        dropCurrent();
        try {
            while (!closed && submitAhead()) {
                GpuOpsException error = await(queue.get(0));
                if (error == null) {
                    current = queue.remove(0).batch;
                    return current;
                }
                retry(queue.get(0), error);
            }
            if (packer.failure == null) {
                evict(null);
                close();
                return null;
            }
        } catch (GpuOpsException e) {
            throw Devices.failure(graph.names(), e);
        }
        throw Errors.<RuntimeException>rethrow(packer.failure);
    }

    /** An element for each row. {@code reader} is asked once for each batch. */
    public <T> Iterator<T> rows(Function<ColumnBatch, IntFunction<? extends T>> reader) {
        return new AbstractIterator<>() {
            private @Nullable IntFunction<? extends T> rowsOfBatch;
            private int row;
            private int rows;

            @Override
            public boolean hasNext() {
                return row < rows || nextBatch();
            }

            private boolean nextBatch() {
                ColumnBatch batch = BatchDriver.this.next();
                rowsOfBatch = batch == null ? null : reader.apply(batch);
                rows = batch == null ? 0 : batch.rows;
                row = 0;
                return batch != null;
            }

            @Override
            public T next() {
                if (!hasNext() || rowsOfBatch == null) {
                    throw new NoSuchElementException();
                }
                return rowsOfBatch.apply(row++);
            }
        };
    }

    /** Keeps the device busy. Returns whether any work is left. */
    private boolean submitAhead() {
        for (int i = 0; i < (device.isHost() ? 1 : 2); i++) {
            if (i > 0 && (queue.get(0).isRetry || queue.get(0).error != null)) {
                break;
            }
            if (i == queue.size()) {
                ColumnBatch batch = packer.next(Math.max(1, (long) (inputShare * nextBatchBytes())));
                if (batch == null) {
                    break;
                }
                queue.add(new Attempt(batch, false));
            }
            if (!queue.get(i).isSubmitted) {
                submit(queue.get(i));
            }
        }
        return !queue.isEmpty();
    }

    private void submit(Attempt attempt) {
        TaskDevice.checkNotKilled();
        ColumnBatch batch = attempt.batch;
        attempt.isSubmitted = true;
        batches++;
        try {
            compute(batch);
            inputShare = (double) batch.packedBytes / (batch.packedBytes + batch.resultBytes);
        } catch (GpuOpsException e) {
            attempt.error = e;
        }
        try {
            batch.owned.forEach(ColumnBuffer::leaveDevice);
            // Also after an error, so that nothing of this work is blamed on the next.
            attempt.fence = device.stream().fence();
        } catch (GpuOpsException e) {
            attempt.error = e;
        }
    }

    /** Waits for what was queued, and returns its error if another attempt may succeed. Any other error is raised. */
    private @Nullable GpuOpsException await(Attempt attempt) {
        Fence fence = attempt.fence;
        attempt.fence = null;
        try {
            if (fence != null) {
                fence.await();
            }
        } catch (GpuOpsException e) {
            attempt.error = attempt.error == null || !canRetry(e) ? e : attempt.error;
        }
        if (attempt.error != null && !canRetry(attempt.error)) {
            throw attempt.error;
        }
        return attempt.error;
    }

    private void retry(Attempt head, GpuOpsException error) {
        ColumnBatch failed = head.batch;
        if (failed.rows == 1 && (head.isLast || error.errorClass() != ErrorClass.OUT_OF_MEMORY)) {
            throw error;
        }
        // The batch behind it gives its memory back too.
        for (int i = 1; i < queue.size(); i++) {
            Attempt later = queue.get(i);
            if (later.isSubmitted) {
                await(later);
                queue.set(i, new Attempt(later.batch.slice(0, later.batch.rows), false));
                later.batch.close();
            }
        }
        int half = failed.rows / 2;
        queue.set(0, new Attempt(failed.slice(half, failed.rows), half == 0));
        if (half > 0) {
            queue.add(0, new Attempt(failed.slice(0, half), true));
        }
        failed.close();
        if (half == 0) {
            queue.get(0).isLast = true;
            evict(queue.get(0).batch);
        }
    }

    private void dropCurrent() {
        if (current != null) {
            current.close();
            current = null;
        }
    }

    @Override
    public void close() {
        if (closed) {
            return;
        }
        closed = true;
        try (DeviceStream stream = device.stream();
                packer) {
            dropCurrent();
            queue.forEach(attempt -> attempt.batch.close());
            queue.clear();
            device.report().accept(TaskWork.of(packer.totalRows, batches, packer.nanos, stream));
        }
    }
}
