package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.PassThrough;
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
 * The columns that only pass through a plan node, for the rows of one batch. On the CPU a columnar input is used where it
 * is. Otherwise the rows are copied back to back, since the input moves on before their results are ready.
 */
final class KeptColumns implements PassThrough {
    private final List<Expression> kept;
    private final UnsafeProjection projection;
    private final boolean mayBorrow;
    private final UnsafeRow view;
    private @Nullable ColumnarBatch source;
    private int firstInSource;
    private byte[] bytes = {};

    /** Where each copied row begins, and the last one ends. */
    private int[] starts = new int[16];

    private int rows;

    /** @param kept the bound columns, which {@code projection} gives */
    KeptColumns(List<Expression> kept, UnsafeProjection projection, boolean mayBorrow) {
        this.kept = kept;
        this.projection = projection;
        this.mayBorrow = mayBorrow;
        this.view = new UnsafeRow(kept.size());
    }

    @Override
    public void clear() {
        source = null;
        rows = 0;
    }

    @Override
    public boolean add(InternalRow row) {
        if (kept.isEmpty()) {
            return true;
        }
        UnsafeRow own = projection.apply(row);
        int end = Math.addExact(starts[rows], own.getSizeInBytes());
        if (end > bytes.length) {
            bytes = Arrays.copyOf(
                    bytes, (int) Math.max(end, Math.min(ByteArrayMethods.MAX_ROUNDED_ARRAY_LENGTH, 2L * bytes.length)));
        }
        own.writeToMemory(bytes, Platform.BYTE_ARRAY_OFFSET + (long) starts[rows]);
        starts = ++rows < starts.length ? starts : Arrays.copyOf(starts, 2 * rows);
        starts[rows] = end;
        return true;
    }

    @Override
    public int add(ColumnarBatch batch, int from, int to) {
        if (mayBorrow && source == null) {
            source = batch;
            firstInSource = from;
        }
        for (int row = from; !mayBorrow && !kept.isEmpty() && row < to; row++) {
            add(batch.getRow(row));
        }
        return to - from;
    }

    @Override
    public long bytes() {
        return starts[rows];
    }

    @Override
    public boolean isBorrowed() {
        return source != null && !kept.isEmpty();
    }

    /** One row, which is valid until the next call. */
    UnsafeRow row(int index) {
        if (kept.isEmpty()) {
            return projection.apply(view);
        }
        if (source != null) {
            return projection.apply(source.getRow(firstInSource + index));
        }
        view.pointTo(bytes, Platform.BYTE_ARRAY_OFFSET + (long) starts[index], starts[index + 1] - starts[index]);
        return view;
    }

    /** The input's own vectors, if a batch of so many rows is exactly one of the input's. Otherwise null. */
    @Nullable
    List<ColumnVector> vectors(int batchRows) {
        ColumnarBatch whole = source;
        return whole == null || whole.numRows() != batchRows
                ? null
                : kept.stream()
                        .map(column -> whole.column(((BoundReference) column).ordinal()))
                        .toList();
    }
}
