package dev.gpuops.spark.execution;

import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.column.ColumnBuilder;
import dev.gpuops.spark.column.SqlAppender;
import dev.gpuops.spark.errors.Errors;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.jspecify.annotations.Nullable;

/**
 * Packs one input of a {@link CallGraph}, batch after batch. While all rows have the same value, as with a constant or the
 * broadcast side of a join, it stores one entry, and that stays on the device for the next batches.
 */
final class InputPacker implements AutoCloseable {
    /** Storing a smaller value once would save nothing. */
    private static final int LEAST_REPEATED_BYTES = 16;

    private final CallGraph.Input input;
    private final Codec.Appender appender;
    private final TaskDevice device;
    private ColumnBuilder builder;

    /** The last batch's column, if that had one entry. */
    private @Nullable Column previous;

    private boolean repeats;
    private boolean isAsBefore;

    InputPacker(CallGraph.Input input, TaskDevice device) {
        this.input = input;
        this.appender = input.codec().newAppender();
        this.device = device;
        this.builder = newBuilder();
    }

    private ColumnBuilder newBuilder() {
        return new ColumnBuilder(input.codec(), device.stream().hostAllocator(), device.isHost());
    }

    /** Whether {@link #append(ColumnVector, int, int)} can take its values. */
    boolean takesVectors() {
        return appender instanceof SqlAppender && input.expression() instanceof BoundReference;
    }

    /**
     * Adds a field of a row. Returns false if the row must begin another batch.
     *
     * @param rowsBefore in this batch
     * @param mayRepeat whether to look for a repeated value
     */
    boolean append(InternalRow row, int ordinal, int rowsBefore, boolean mayRepeat) {
        try {
            appender.append(row, ordinal, builder);
        } catch (GpuOpsException e) {
            throw Errors.prefixed(input.label(), e);
        }
        if (rowsBefore == 0) {
            repeats = mayRepeat && builder.bytes() >= LEAST_REPEATED_BYTES;
            isAsBefore = repeats && previous != null && builder.holdsOnly(previous);
        } else if (builder.isAlone()) {
            return false;
        } else if (repeats && !builder.dropRepeat()) {
            // Only after one row are the entries still those of the rows.
            if (rowsBefore > 1) {
                return false;
            }
            repeats = false;
            isAsBefore = false;
        }
        return true;
    }

    void append(ColumnVector vector, int from, int count) {
        try {
            ((SqlAppender) appender).append(vector, from, count, builder);
        } catch (GpuOpsException e) {
            throw Errors.prefixed(input.label(), e);
        }
    }

    /** Makes room for so many times what it holds. */
    void reserve(double times) {
        if (!builder.isBorrowed() && !isAsBefore) {
            try {
                builder.reserve((long) (times * builder.bytes()));
            } catch (GpuOpsException e) {
                throw Errors.prefixed(input.label(), e);
            }
        }
    }

    /** The bytes that count toward the size of the batch. */
    long bytes() {
        return isAsBefore ? 0 : builder.bytes();
    }

    boolean isBorrowed() {
        return builder.isBorrowed();
    }

    boolean isAlone() {
        return builder.isAlone();
    }

    /** Ends a batch. The caller closes the column's buffer. */
    Column build(int rows) {
        try (ColumnBuilder full = builder) {
            builder = newBuilder();
            if (isAsBefore && previous != null) {
                return previous.withBuffers(ColumnBuffer::retain);
            }
            dropPrevious();
            Column column = full.build(repeats ? 1 : rows);
            previous = repeats && !full.isBorrowed() ? column.withBuffers(ColumnBuffer::retain) : null;
            return column;
        } finally {
            repeats = false;
            isAsBefore = false;
        }
    }

    private void dropPrevious() {
        Column dropped = previous;
        previous = null;
        if (dropped != null) {
            dropped.numbers().buffer().close();
        }
    }

    @Override
    public void close() {
        builder.close();
        dropPrevious();
    }
}
