package dev.gpuops.spark.execution;

import dev.gpuops.Fence;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.errors.Errors;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.Objects;
import java.util.function.Function;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;
import scala.collection.AbstractIterator;
import scala.collection.Iterator;

/**
 * Takes a task's rows through the device a batch at a time, in order. It owns batching and retries, and
 * releases its memory when its device closes. On a GPU it packs the next batch while the previous one is computed. It
 * runs a graph of {@link Operator}s; its subclass {@link Aggregation} runs a graph of {@link Aggregator}s.
 *
 * <p>Errors behave as if rows were computed one at a time. When a batch fails, its halves are tried in turn until the
 * failing row is isolated. That row's error is thrown only after all earlier rows were returned, so a consumer that
 * stops early never sees it.
 */
public class BatchDriver implements AutoCloseable {
    /** One attempt to compute a batch. */
    private static final class Attempt {
        final ColumnBatch batch;
        boolean isSubmitted;

        @Nullable
        Fence fence;

        @Nullable
        GpuOpsException error;

        Attempt(ColumnBatch batch) {
            this.batch = batch;
        }
    }

    /** The input of a batch that failed with {@code error}, which is being computed again in parts. */
    private record Retry(ColumnBatch rows, GpuOpsException error, Halving parts) {}

    final CallGraph graph;
    final TaskDevice device;
    private final Packer packer;
    private final List<Attempt> queue = new ArrayList<>();
    private @Nullable ColumnBatch current;
    private @Nullable Retry retry;

    /**
     * The fraction of a batch's bytes that is input, as measured on the previous batch. The rest is left for results.
     */
    private double inputShare = 0.5;

    private boolean closed;

    /** Creates a driver over a source of either rows or Spark's columnar batches. */
    public BatchDriver(CallGraph graph, TaskDevice device, Iterator<?> source, KeptColumns kept) {
        this.graph = graph;
        this.device = device;
        this.packer = new Packer(graph, device, source, kept);
        device.onClose(this::release);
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
            if (retry == null && !closed && submitAhead()) {
                GpuOpsException error = await(queue.get(0));
                current = queue.remove(0).batch;
                if (error == null) {
                    return current;
                }
                retry = new Retry(current.slice(0, current.rows), error, new Halving(current.rows, this::canRetry));
                dropCurrent();
                withdrawLaterBatch();
            }
            if (retry != null) {
                return nextPart(retry);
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
            if (i > 0 && queue.get(0).error != null) {
                break;
            }
            if (i == queue.size()) {
                ColumnBatch batch = packer.next(Math.max(1, (long) (inputShare * nextBatchBytes())));
                if (batch == null) {
                    break;
                }
                queue.add(new Attempt(batch));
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
        device.countBatch();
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

    /** Makes a batch that was submitted after the failed one give up its device memory. It is submitted again later. */
    private void withdrawLaterBatch() {
        for (int i = 0; i < queue.size(); i++) {
            Attempt later = queue.get(i);
            if (later.isSubmitted) {
                await(later);
                queue.set(i, new Attempt(later.batch.slice(0, later.batch.rows)));
                later.batch.close();
            }
        }
    }

    private ColumnBatch nextPart(Retry failed) {
        ColumnBatch part = failed.parts().next((from, to) -> {
            GpuOpsException error = to - from == failed.rows().rows ? failed.error() : computeNow(failed, from, to);
            if (error != null && to - from == 1 && Halving.isOutOfMemory(error)) {
                try (ColumnBatch row = failed.rows().slice(from, to)) {
                    evict(row);
                }
                error = computeNow(failed, from, to);
            }
            if (error != null) {
                throw error;
            }
            return Objects.requireNonNull(current);
        });
        if (!failed.parts().hasNext()) {
            dropRetry();
        }
        return part;
    }

    /** Computes some rows as the current batch, and waits for them. If they fail, it drops them and returns the error. */
    private @Nullable GpuOpsException computeNow(Retry failed, int from, int to) {
        Attempt attempt = new Attempt(failed.rows().slice(from, to));
        current = attempt.batch;
        submit(attempt);
        GpuOpsException error = await(attempt);
        if (error != null) {
            dropCurrent();
        }
        return error;
    }

    private void dropRetry() {
        if (retry != null) {
            retry.rows().close();
            retry = null;
        }
    }

    private void dropCurrent() {
        if (current != null) {
            current.close();
            current = null;
        }
    }

    /** Releases the driver's memory. The device calls this when it closes. */
    void release() {
        closed = true;
        try (packer) {
            dropCurrent();
            dropRetry();
            queue.forEach(attempt -> attempt.batch.close());
            queue.clear();
        }
    }

    @Override
    public void close() {
        device.close();
    }
}
