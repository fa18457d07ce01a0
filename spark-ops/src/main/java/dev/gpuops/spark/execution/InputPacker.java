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

    /** The input's ordinal in the source row or, if {@code isComputed}, in the row of computed inputs. */
    private final int ordinal;

    /** The previous batch's column, if it stored a single entry for all rows. */
    private @Nullable Column previous;

    private boolean repeats;
    private boolean isAsBefore;

    /**
     * Creates a packer. If the input is neither a constant nor a field of the row, its expression is added to
     * {@code computed}.
     */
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
     * Appends a row's value. Returns false if the row must begin another batch.
     *
     * @param rowsBefore the number of rows already in this batch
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
            // The value has stopped repeating. With one earlier row, there is still one entry for each row, so the
            // batch can go on. With more, the earlier rows share one entry, so the batch must end.
            if (rowsBefore > 1) {
                return false;
            }
            repeats = false;
            isAsBefore = false;
        }
        return true;
    }

    /**
     * Appends a field, and labels any error. It runs for each row, so it avoids {@link #labelled}, which would allocate
     * a lambda.
     */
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

    /** Evaluates and packs the constant, once. This waits for the first row, since evaluating a constant can fail. */
    private void packConstant() {
        if (previous == null) {
            append(new GenericInternalRow(new Object[] {input.expression().eval(InternalRow.empty())}), 0);
            previous = builder.build(1);
        }
        isAsBefore = true;
    }

    /** Grows the builder's capacity to {@code times} its current contents. */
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
