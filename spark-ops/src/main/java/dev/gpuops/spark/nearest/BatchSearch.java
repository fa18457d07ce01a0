package dev.gpuops.spark.nearest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Fence;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Metric;
import dev.gpuops.Nearest;
import dev.gpuops.spark.column.ColumnBuffer;
import java.util.ArrayDeque;
import java.util.Deque;
import org.apache.arrow.memory.ArrowBuf;

/** Some queries of a batch and their lists of neighbours on the device, while the blocks of the base go past in order. */
final class BatchSearch implements AutoCloseable {
    private final DeviceStream stream;
    private final Metric metric;
    private final int k;
    private final VectorBatch batch;
    private final int first;
    private final int count;
    private final ColumnBuffer queries;
    private final DeviceBuffer scores;
    private final DeviceBuffer rows;
    private long searched;
    private Fence previous = () -> {};

    /** What a query takes on the device besides its vector: its list, and the terms of its bound. */
    static long bytesPerQuery(int k) {
        return (k + 1L) * (Double.BYTES + Long.BYTES);
    }

    /** For the queries from {@code first} on. While the device has no room for them, it takes half as many. */
    static BatchSearch open(DeviceStream stream, Metric metric, int k, VectorBatch batch, int first) {
        for (int count = batch.count() - first; ; count /= 2) {
            try {
                return new BatchSearch(stream, metric, k, batch, first, count);
            } catch (GpuOpsException e) {
                if (e.errorClass() != ErrorClass.OUT_OF_MEMORY || count <= 1) {
                    throw e;
                }
            }
        }
    }

    private BatchSearch(DeviceStream stream, Metric metric, int k, VectorBatch batch, int first, int count) {
        this.stream = stream;
        this.metric = metric;
        this.k = k;
        this.batch = batch;
        this.first = first;
        this.count = count;
        Deque<Runnable> undo = new ArrayDeque<>();
        try {
            queries = batch.vectors(first, first + count);
            undo.push(queries::close);
            queries.upload(stream);
            scores = stream.allocate(batch.type(), (long) count * k);
            undo.push(scores::close);
            rows = stream.allocate(ElementType.INT64, (long) count * k);
        } catch (RuntimeException e) {
            undo.forEach(Runnable::run);
            throw e;
        }
    }

    /** Whether these are the batch's last queries. */
    boolean endsBatch() {
        return first + count == batch.count();
    }

    /** Sends a block of the base to the device and searches it. It returns once the block before it is done. */
    void search(VectorBatch block) {
        batch.requireLengthOf(block);
        search(block, 0, block.count());
        Fence waiting = previous;
        previous = stream.fence();
        waiting.await();
    }

    private void search(VectorBatch block, int from, int to) {
        try (ColumnBuffer vectors = block.vectors(from, to)) {
            search(vectors, to - from);
        } catch (GpuOpsException e) {
            if (e.errorClass() != ErrorClass.OUT_OF_MEMORY || to - from <= 1) {
                throw e;
            }
            search(block, from, (from + to) >>> 1);
            search(block, (from + to) >>> 1, to);
        }
    }

    /** Searches vectors that may already be on this stream's device, and leaves them there. */
    void search(ColumnBuffer vectors, int vectorCount) {
        if (count > 0 && vectorCount > 0) {
            Nearest request = new Nearest(metric, k, batch.longest(), count, vectorCount, searched);
            stream.nearest(request, queries.upload(stream), vectors.upload(stream), scores, rows);
            searched += vectorCount;
        }
    }

    /** Waits for the device. */
    Neighbours finish() {
        if (searched == 0) {
            stream.fence().await();
            return Neighbours.none(first, count);
        }
        Neighbours found = new Neighbours(first, count, k, new long[count * k], new double[count * k]);
        try (ArrowBuf values = stream.download(scores)) {
            stream.read(rows, found.rows());
            boolean isFloat = batch.type() == ElementType.FLOAT32;
            for (int slot = 0; slot < found.scores().length; slot++) {
                found.scores()[slot] = isFloat
                        ? values.getFloat((long) slot * Float.BYTES)
                        : values.getDouble((long) slot * Double.BYTES);
            }
        }
        return found;
    }

    @Override
    public void close() {
        queries.close();
        scores.close();
        rows.close();
    }
}
