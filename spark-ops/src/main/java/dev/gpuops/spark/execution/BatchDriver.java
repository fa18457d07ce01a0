package dev.gpuops.spark.execution;

import dev.gpuops.DeviceStream;
import dev.gpuops.ErrorClass;
import dev.gpuops.Fence;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import org.apache.spark.util.TaskCompletionListener;
import org.jspecify.annotations.Nullable;

/**
 * Takes a task's rows through the device a batch at a time, in order. It owns batching, retries, metrics, and the release of
 * all memory when the task ends. On a GPU it packs the next batch while the last one is computed.
 *
 * <p>Batching does not show in errors. When a batch fails, its halves are tried in turn until one row is to blame. So that
 * row fails only after all rows before it were handed out, and a consumer that stops early never meets it.
 */
public final class BatchDriver<P extends PassThrough> implements AutoCloseable {
    /** What is done with each batch. */
    interface Stage<P> extends AutoCloseable {
        /** Queues the work. */
        void submit(ColumnBatch<P> batch);

        /** Whether the batch's rows can be submitted again after this error, and fewer of them may succeed. */
        boolean canRetry(GpuOpsException error);

        /** The size of the next batch, which is at most the device's. */
        default long batchBytes(TaskDevice device) {
            return device.batchBytes();
        }

        /** Frees what it can on the device, where even one row did not fit. */
        default void makeRoom(ColumnBatch<P> batch) {}

        /** Called after the last batch. */
        default void finish() {}

        @Override
        default void close() {}
    }

    /** A batch on its way. A retry has the device to itself. */
    private final class Attempt {
        final ColumnBatch<P> batch;
        final boolean isRetry;
        boolean isSubmitted;

        /** Whether it is one row for which the stage has freed all that it can. */
        boolean isLast;

        @Nullable
        Fence fence;

        @Nullable
        GpuOpsException error;

        Attempt(ColumnBatch<P> batch, boolean isRetry) {
            this.batch = batch;
            this.isRetry = isRetry;
        }
    }

    private final CallGraph graph;
    private final TaskDevice device;
    private final Packer<P> packer;
    private final Stage<P> stage;
    private final List<Attempt> queue = new ArrayList<>();
    private @Nullable ColumnBatch<P> current;

    /** The share of a batch's bytes that are input, as the last one showed. The rest is left for results. */
    private double inputShare = 0.5;

    private long batches;
    private boolean closed;

    BatchDriver(CallGraph graph, TaskDevice device, Iterator<?> source, Supplier<P> passThrough, Stage<P> stage) {
        this.graph = graph;
        this.device = device;
        this.stage = stage;
        this.packer = new Packer<>(graph, device, source, passThrough);
        if (device.task() != null) {
            device.task().addTaskCompletionListener((TaskCompletionListener) task -> close());
        }
    }

    /** A driver for {@link Operator}s, whose batches come with their outputs. The source gives rows or columnar batches. */
    public static <P extends PassThrough> BatchDriver<P> mapping(
            CallGraph graph, TaskDevice device, Iterator<?> source, Supplier<P> passThrough) {
        return new BatchDriver<>(graph, device, source, passThrough, new Stage<>() {
            @Override
            public void submit(ColumnBatch<P> batch) {
                Evaluation evaluation = new Evaluation(graph, batch);
                for (int output = 0; output < graph.outputs().size(); output++) {
                    batch.outputs().add(evaluation.resultOf(output).withBuffers(buffer -> {
                        buffer.download(device.stream());
                        return buffer;
                    }));
                }
            }

            @Override
            public boolean canRetry(GpuOpsException error) {
                return switch (error.errorClass()) {
                    case DEVICE_FAILURE, DEVICE_LOST, WRONG_RESULT, BACKEND_UNAVAILABLE -> false;
                    default -> true;
                };
            }
        });
    }

    /** The next batch, which is valid until the next call. Null at the end, when all has been released. */
    public @Nullable ColumnBatch<P> next() {
        dropCurrent();
        while (submitAhead()) {
            Attempt head = queue.get(0);
            GpuOpsException error = await(head);
            if (error == null) {
                current = queue.remove(0).batch;
                return current;
            }
            retry(head, error);
        }
        if (packer.failure() != null) {
            throw Errors.<RuntimeException>rethrow(packer.failure());
        }
        try {
            stage.finish();
        } catch (GpuOpsException e) {
            throw failure(e);
        }
        close();
        return null;
    }

    /** An element for each row. {@code reader} is asked once for each batch. */
    public <T> Iterator<T> rows(Function<ColumnBatch<P>, IntFunction<T>> reader) {
        return new Iterator<>() {
            private @Nullable IntFunction<T> rowsOfBatch;
            private int row;
            private int rows;

            @Override
            public boolean hasNext() {
                return row < rows || nextBatch();
            }

            private boolean nextBatch() {
                ColumnBatch<P> batch = BatchDriver.this.next();
                rowsOfBatch = batch == null ? null : reader.apply(batch);
                rows = batch == null ? 0 : batch.rows();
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
                ColumnBatch<P> batch = packer.next(Math.max(1, (long) (inputShare * stage.batchBytes(device))));
                if (batch == null) {
                    break;
                }
                queue.add(new Attempt(batch, false));
            }
            submit(queue.get(i));
        }
        return !queue.isEmpty();
    }

    private void submit(Attempt attempt) {
        if (attempt.isSubmitted) {
            return;
        }
        if (device.task() != null) {
            device.task().killTaskIfInterrupted();
        }
        attempt.isSubmitted = true;
        batches++;
        try {
            stage.submit(attempt.batch);
            inputShare = attempt.batch.inputShare();
        } catch (GpuOpsException e) {
            attempt.error = e;
        }
        try {
            attempt.batch.leaveDevice();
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
            attempt.error = attempt.error == null || !stage.canRetry(e) ? e : attempt.error;
        }
        if (attempt.error != null && !stage.canRetry(attempt.error)) {
            throw failure(attempt.error);
        }
        return attempt.error;
    }

    private void retry(Attempt head, GpuOpsException error) {
        ColumnBatch<P> failed = head.batch;
        if (failed.rows() == 1 && (head.isLast || error.errorClass() != ErrorClass.OUT_OF_MEMORY)) {
            throw failure(error);
        }
        // The batch behind it gives its memory back too.
        for (int i = 1; i < queue.size(); i++) {
            Attempt later = queue.get(i);
            if (later.isSubmitted) {
                await(later);
                queue.set(i, new Attempt(later.batch.slice(0, later.batch.rows()), false));
                later.batch.close();
            }
        }
        int half = failed.rows() / 2;
        queue.set(0, new Attempt(failed.slice(half, failed.rows()), half == 0));
        if (half > 0) {
            queue.add(0, new Attempt(failed.slice(0, half), true));
        }
        failed.close();
        if (half == 0) {
            queue.get(0).isLast = true;
            try {
                stage.makeRoom(queue.get(0).batch);
            } catch (GpuOpsException e) {
                throw failure(e);
            }
        }
    }

    private GpuOpsException failure(GpuOpsException error) {
        return Devices.failure(graph.names(), error);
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
                stage;
                packer) {
            dropCurrent();
            queue.forEach(attempt -> attempt.batch.close());
            queue.clear();
            device.report().accept(TaskWork.of(packer.rows(), batches, packer.nanos(), stream));
        }
    }
}
