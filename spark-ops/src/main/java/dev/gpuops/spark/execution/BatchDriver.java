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
 * Takes a task's rows through the device a batch at a time, in order. It owns batching, retries, metrics, and the
 * release of all memory when the task ends. On a GPU it packs the next batch while the previous one is computed. It
 * runs a graph of {@link Operator}s; its subclass {@link Aggregation} runs a graph of {@link Aggregator}s.
 *
 * <p>Errors behave as if rows were computed one at a time. When a batch fails, its halves are tried in turn until the
 * failing row is isolated. That row's error is thrown only after all earlier rows were returned, so a consumer that
 * stops early never sees it.
 */
public class BatchDriver implements AutoCloseable {
    /** One attempt to compute a batch. While a retry runs, the next batch is not submitted. */
    private static final class Attempt {
        final ColumnBatch batch;
        final boolean isRetry;
        boolean isSubmitted;

        /** Whether this is the last retry: a single row, after everything else was evicted. */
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

    /**
     * The fraction of a batch's bytes that is input, as measured on the previous batch. The rest is left for results.
     */
    private double inputShare = 0.5;

    private long batches;
    private boolean closed;

    /** Creates a driver over a source of either rows or Spark's columnar batches. */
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

    /** Whether a batch may be computed again after this error, with a chance that fewer rows succeed. */
    boolean canRetry(GpuOpsException error) {
        return switch (error.errorClass()) {
            case DEVICE_FAILURE, DEVICE_LOST, WRONG_RESULT, BACKEND_UNAVAILABLE -> false;
            default -> true;
        };
    }

    long nextBatchBytes() {
        return device.batchBytes();
    }

    /**
     * Evicts the device state that outlives batches, except what the batch {@code needed} uses. After the last batch,
     * {@code needed} is null.
     */
    void evict(@Nullable ColumnBatch needed) {}

    /**
     * Returns the next batch, which is valid until the next call. At the end it releases all memory and returns null.
     */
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

    /**
     * Returns an iterator with one element for each row. {@code reader} is called once for each batch, and returns the
     * function from a row index to that row's element.
     */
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

    /**
     * Packs and submits batches to keep the device busy: up to two on a GPU, one on the CPU. Returns whether any work
     * is left.
     */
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
            // Queue a fence even after an error, so that a failure of this batch's work is not attributed to the next
            // batch.
            attempt.fence = device.stream().fence();
        } catch (GpuOpsException e) {
            attempt.error = e;
        }
    }

    /**
     * Waits for an attempt's queued work. Returns its error if that is retryable, or null on success. Throws any other
     * error.
     */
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
        // A later batch that was already submitted releases its memory too, and is submitted again afterwards.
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
