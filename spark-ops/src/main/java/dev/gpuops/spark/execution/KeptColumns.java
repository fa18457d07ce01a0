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
 * The columns that only pass through a plan node, for the rows of one batch. They never go to the device. A columnar input
 * may be used where it is. Otherwise the rows are copied back to back, since the input moves on before their results are ready.
 */
public sealed class KeptColumns permits GroupedRows {
    final UnsafeProjection projection;
    private final List<Expression> columns;
    private final boolean mayBorrow;
    private final UnsafeRow view;

    private @Nullable ColumnarBatch source;
    private int firstInSource;
    private byte[] bytes = {};

    /** Where each copied row begins, and the last one ends. */
    private int[] starts = new int[16];

    private int rows;

    /** @param columns bound to the input */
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

    /** The same columns, for another batch. */
    KeptColumns another() {
        return new KeptColumns(this);
    }

    void clear() {
        source = null;
        rows = 0;
    }

    /** Notes the next row. If it returns false, it has set the row aside, and the row is left out of the batch. */
    boolean add(InternalRow row) {
        if (!columns.isEmpty()) {
            copy(row);
        }
        return true;
    }

    /** The same for some rows of a columnar input. Returns how many of the first it took: 0 if it set the first aside. */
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

    /** The memory that it holds. */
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
