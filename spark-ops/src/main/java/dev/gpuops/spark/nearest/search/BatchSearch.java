package dev.gpuops.spark.nearest.search;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Fence;
import dev.gpuops.Metric;
import dev.gpuops.Nearest;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.execution.Halving;
import java.util.ArrayDeque;
import java.util.Deque;
import org.apache.arrow.memory.ArrowBuf;

/**
 * A search for a range of a batch's queries. It keeps those queries and their k nearest so far on the device, while the
 * blocks of the base are searched in order.
 */
public final class BatchSearch implements AutoCloseable {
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
    public static long bytesPerQuery(int k) {
        return (k + 1L) * (Double.BYTES + Long.BYTES);
    }

    /** Opens a search for the queries from {@code first} on, or for as many of them as the device has room for. */
    public static BatchSearch open(DeviceStream stream, Metric metric, int k, VectorBatch batch, int first) {
        return Halving.untilItFits(
                batch.count() - first, count -> new BatchSearch(stream, metric, k, batch, first, count));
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
    public boolean endsBatch() {
        return first + count == batch.count();
    }

    /** Sends a block of the base to the device and searches it. It returns once the block before it is done. */
    public void search(VectorBatch block) {
        batch.requireLengthOf(block);
        Halving.inRangesThatFit(block.count(), (from, to) -> {
            try (ColumnBuffer vectors = block.vectors(from, to)) {
                search(vectors, to - from);
            }
        });
        Fence waiting = previous;
        previous = stream.fence();
        waiting.await();
    }

    /** Searches vectors that may already be on this stream's device, and leaves them there. */
    public void search(ColumnBuffer vectors, int vectorCount) {
        if (count > 0 && vectorCount > 0) {
            Nearest request = new Nearest(metric, k, batch.longest(), count, vectorCount, searched);
            stream.nearest(request, queries.upload(stream), vectors.upload(stream), scores, rows);
            searched += vectorCount;
        }
    }

    /** Waits for the device. */
    public Neighbours finish() {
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
