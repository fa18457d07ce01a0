package dev.gpuops.spark.execution;

import java.util.Objects;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.jspecify.annotations.Nullable;
import scala.collection.Iterator;

/**
 * A place in a task's input, whose elements are rows or Spark's columnar batches. A reader can take the rows one at a
 * time, or those of a batch in bulk.
 */
public final class InputRows {
    private final Iterator<?> source;
    private @Nullable InternalRow row;
    private @Nullable ColumnarBatch batch;
    private int rowInBatch;

    public InputRows(Iterator<?> source) {
        this.source = source;
    }

    /** Reads all of an input as {@code UnsafeRow}s, each of which is valid until the next. */
    public static Cursor<InternalRow> asUnsafeRows(Iterator<?> source, StructType schema) {
        InputRows input = new InputRows(source);
        UnsafeProjection toUnsafe = UnsafeProjection.create(schema);
        return new Cursor<>(() -> {
            if (!input.hasRow()) {
                return null;
            }
            InternalRow next = input.row();
            input.skip(1);
            return next instanceof UnsafeRow ? next : toUnsafe.apply(next);
        });
    }

    /** Whether there is a current row. It reads on if need be, and the source may then close its last batch. */
    public boolean hasRow() {
        while (available() == 0) {
            batch = null;
            if (!source.hasNext()) {
                return false;
            }
            Object next = source.next();
            if (next instanceof ColumnarBatch columns) {
                batch = columns;
                rowInBatch = 0;
            } else {
                row = (InternalRow) next;
            }
        }
        return true;
    }

    /** How many rows can be taken before the source must be asked for more. */
    public int available() {
        if (batch != null) {
            return batch.numRows() - rowInBatch;
        }
        return row == null ? 0 : 1;
    }

    public InternalRow row() {
        return batch != null ? batch.getRow(rowInBatch) : Objects.requireNonNull(row);
    }

    /** The batch that was read last, or null if the input is of rows. */
    public @Nullable ColumnarBatch batch() {
        return batch;
    }

    /** The index of the current row in {@link #batch}. */
    public int rowInBatch() {
        return rowInBatch;
    }

    /** Moves past some of the {@linkplain #available available} rows, at least one. */
    public void skip(int rows) {
        row = null;
        rowInBatch += rows;
    }
}
