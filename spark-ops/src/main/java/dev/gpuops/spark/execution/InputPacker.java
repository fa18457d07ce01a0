package dev.gpuops.spark.execution;

import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.column.ColumnBuilder;
import dev.gpuops.spark.column.SqlAppender;
import dev.gpuops.spark.errors.Errors;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.jspecify.annotations.Nullable;

/**
 * Packs one input of a {@link CallGraph}, batch after batch. While all rows have the same value, as with a constant or the
 * broadcast side of a join, it stores one entry, and that stays on the device for the next batches.
 */
final class InputPacker implements AutoCloseable {
    /** Storing a smaller value once would save nothing. */
    private static final int LEAST_REPEATED_BYTES = 16;

    ColumnBuilder builder;

    private final CallGraph.Input input;
    private final Codec.Appender appender;
    private final TaskDevice device;
    private final boolean isConstant;
    private final boolean isComputed;

    /** Its field in the row, or among those computed. */
    private final int ordinal;

    /** The last batch's column, if that had one entry. */
    private @Nullable Column previous;

    private boolean repeats;
    private boolean isAsBefore;

    /** Adds its expression to those computed for each row, if it has to be. */
    InputPacker(CallGraph.Input input, List<Expression> computed, TaskDevice device) {
        this.input = input;
        this.appender = input.codec().newAppender();
        this.device = device;
        this.builder = newBuilder();
        this.isConstant = input.isConstant();
        this.isComputed = !isConstant && !(input.expression() instanceof BoundReference);
        this.ordinal = input.expression() instanceof BoundReference field ? field.ordinal() : computed.size();
        if (isComputed) {
            computed.add(input.expression());
        }
    }

    private ColumnBuilder newBuilder() {
        return new ColumnBuilder(input.codec(), device.stream().hostAllocator(), device.isHost());
    }

    /** Whether it can take the rows of a columnar batch in bulk. */
    boolean takesVectors() {
        return isConstant || (!isComputed && appender instanceof SqlAppender);
    }

    /**
     * Adds a row's value. Returns false if the row must begin another batch.
     *
     * @param rowsBefore in this batch
     * @param mayRepeat whether to look for a repeated value
     */
    boolean append(InternalRow row, InternalRow computed, int rowsBefore, boolean mayRepeat) {
        if (isConstant) {
            packConstant();
            return true;
        }
        append(isComputed ? computed : row, ordinal);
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

    /** It runs for each row, where {@link #labelled} would allocate a lambda. */
    private void append(InternalRow row, int field) {
        try {
            appender.append(row, field, builder);
        } catch (GpuOpsException e) {
            throw Errors.prefixed(input.label(), e);
        }
    }

    void append(ColumnarBatch batch, int from, int count) {
        if (isConstant) {
            packConstant();
        } else {
            labelled(() -> ((SqlAppender) appender).append(batch.column(ordinal), from, count, builder));
        }
    }

    /** Only once there is a row, since a constant can fail. */
    private void packConstant() {
        if (previous == null) {
            append(new GenericInternalRow(new Object[] {input.expression().eval(InternalRow.empty())}), 0);
            previous = builder.build(1);
        }
        isAsBefore = true;
    }

    /** Makes room for so many times what it holds. */
    void reserve(double times) {
        if (!builder.isBorrowed() && !isAsBefore) {
            labelled(() -> builder.reserve((long) (times * builder.bytes())));
        }
    }

    private void labelled(Runnable packing) {
        try {
            packing.run();
        } catch (GpuOpsException e) {
            throw Errors.prefixed(input.label(), e);
        }
    }

    /** The bytes that count toward the size of the batch. */
    long bytes() {
        return isAsBefore ? 0 : builder.bytes();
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
        try (ColumnBuffer unused = previous == null ? null : previous.numbers().buffer()) {
            previous = null;
        }
    }

    @Override
    public void close() {
        builder.close();
        dropPrevious();
    }
}
