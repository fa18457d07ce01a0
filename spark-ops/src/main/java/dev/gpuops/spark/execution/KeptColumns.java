package dev.gpuops.spark.execution;

import java.util.Arrays;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.array.ByteArrayMethods;
import org.jspecify.annotations.Nullable;

/**
 * The columns that only pass through a plan node, for the rows of one batch. They never go to the device.
 *
 * <p>A columnar input may be used in place. Otherwise the rows are copied into one byte array, since the input iterator
 * advances before their results are ready.
 */
public sealed class KeptColumns permits GroupedRows {
    final UnsafeProjection projection;
    private final List<Expression> columns;
    private final boolean mayBorrow;
    private final UnsafeRow view;

    private @Nullable ColumnarBatch source;
    private int firstInSource;
    private byte[] bytes = {};

    /** The start offset of each copied row, followed by the end of the last. */
    private int[] starts = new int[16];

    private int rows;

    /** @param columns the expressions of the kept columns, bound to the input's fields */
    public KeptColumns(List<Expression> columns, boolean mayBorrow) {
        this.columns = columns;
        this.projection = Projections.unsafe(columns);
        this.mayBorrow = mayBorrow;
        this.view = new UnsafeRow(columns.size());
    }

    KeptColumns(KeptColumns like) {
        this.columns = like.columns;
        this.projection = like.projection;
        this.mayBorrow = like.mayBorrow;
        this.view = like.view;
    }

    /** Returns an empty instance for the same columns, to hold another batch. */
    KeptColumns another() {
        return new KeptColumns(this);
    }

    void clear() {
        source = null;
        rows = 0;
    }

    /** Adds the next row. Returns false if the row was set aside instead, in which case it is left out of the batch. */
    boolean add(InternalRow row) {
        if (!columns.isEmpty()) {
            copy(row);
        }
        return true;
    }

    /**
     * Adds a range of rows from a columnar input. Returns how many leading rows of the range were added, or 0 if the
     * first row was set aside.
     */
    int add(ColumnarBatch batch, int from, int to) {
        if (mayBorrow && source == null) {
            source = batch;
            firstInSource = from;
        }
        for (int row = from; !mayBorrow && !columns.isEmpty() && row < to; row++) {
            copy(batch.getRow(row));
        }
        return to - from;
    }

    private void copy(InternalRow row) {
        UnsafeRow own = projection.apply(row);
        int end = Math.addExact(starts[rows], own.getSizeInBytes());
        if (end > bytes.length) {
            long doubled = Math.min(ByteArrayMethods.MAX_ROUNDED_ARRAY_LENGTH, 2L * bytes.length);
            bytes = Arrays.copyOf(bytes, (int) Math.max(end, doubled));
        }
        own.writeToMemory(bytes, Platform.BYTE_ARRAY_OFFSET + (long) starts[rows]);
        starts = ++rows < starts.length ? starts : Arrays.copyOf(starts, 2 * rows);
        starts[rows] = end;
    }

    /** The number of bytes in the copied rows. */
    long bytes() {
        return starts[rows];
    }

    /** Whether it uses a columnar input in place, so that the batch must end before the input moves on. */
    boolean isBorrowed() {
        return source != null && !columns.isEmpty();
    }

    UnsafeRow row(int index) {
        if (columns.isEmpty()) {
            return projection.apply(view);
        }
        if (source != null) {
            return projection.apply(source.getRow(firstInSource + index));
        }
        view.pointTo(bytes, Platform.BYTE_ARRAY_OFFSET + (long) starts[index], starts[index + 1] - starts[index]);
        return view;
    }

    @Nullable
    List<ColumnVector> vectors(int batchRows) {
        ColumnarBatch whole = source;
        return whole == null || whole.numRows() != batchRows
                ? null
                : columns.stream()
                        .map(column -> whole.column(((BoundReference) column).ordinal()))
                        .toList();
    }
}
