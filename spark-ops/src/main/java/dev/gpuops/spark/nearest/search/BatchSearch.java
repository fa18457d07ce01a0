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

    /** Opens a search for the queries from {@code first} on, or for as many of them as the device has room for. */
    public static BatchSearch open(DeviceStream stream, TopK wanted, VectorBatch batch, int first) {
        return Halving.firstThatFit(
                batch.count() - first, (from, count) -> new BatchSearch(stream, wanted, batch, first, count));
    }

    private BatchSearch(DeviceStream stream, TopK wanted, VectorBatch batch, int first, int count) {
        this.stream = stream;
        this.metric = wanted.metric();
        this.k = wanted.k();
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
    public Matches finish() {
        if (searched == 0) {
            stream.fence().await();
            return Matches.none(first, first + count);
        }
        Matches found = new Matches(first, first + count, count * k);
        try (ArrowBuf values = stream.download(scores);
                ArrowBuf vectors = stream.download(rows)) {
            stream.fence().await();
            boolean isFloat = batch.type() == ElementType.FLOAT32;
            long slot = 0;
            for (int query = first; query < first + count; query++) {
                for (int place = 0; place < k; place++, slot++) {
                    long vector = vectors.getLong(slot * Long.BYTES);
                    if (vector != Nearest.NO_ROW) {
                        found.add(
                                query,
                                place,
                                vector,
                                isFloat ? values.getFloat(slot * Float.BYTES) : values.getDouble(slot * Double.BYTES));
                    }
                }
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
