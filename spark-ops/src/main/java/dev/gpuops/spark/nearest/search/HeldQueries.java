package dev.gpuops.spark.nearest.search;

import dev.gpuops.DeviceStream;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.execution.Halving;
import org.jspecify.annotations.Nullable;

/** A range of a batch's queries, with their vectors on the device if they are dense. */
record HeldQueries(int first, int end, @Nullable ColumnBuffer vectors) implements AutoCloseable {
    /** Takes the queries from {@code first} on, or as many of them as the device has room for. */
    static HeldQueries open(DeviceStream stream, VectorBatch batch, int first) {
        if (batch.dense() == null) {
            return new HeldQueries(first, batch.count(), null);
        }
        return Halving.firstThatFit(batch.count() - first, (none, count) -> {
            ColumnBuffer vectors = batch.vectors(first, first + count);
            try {
                vectors.upload(stream);
            } catch (RuntimeException e) {
                vectors.close();
                throw e;
            }
            return new HeldQueries(first, first + count, vectors);
        });
    }

    @Override
    public void close() {
        if (vectors != null) {
            vectors.close();
        }
    }
}
