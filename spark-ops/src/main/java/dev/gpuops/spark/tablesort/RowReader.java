package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.column.SqlElement;
import java.util.Arrays;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.FractionalType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.bitset.BitSetMethods;
import org.jspecify.annotations.Nullable;

/** Turns a partition of the input, which is rows or column batches, into stored rows. */
final class RowReader implements RowSupplier {
    private final scala.collection.Iterator<?> input;
    private final SortSchema schema;
    private final RowFormat format;

    /** Whether a batch can be copied column by column: all its columns are plain numbers, and no key is computed. */
    private final boolean copiesColumns;

    private @Nullable UnsafeProjection projection;
    private @Nullable ColumnarBatch batch;
    private int nextInBatch;

    RowReader(scala.collection.Iterator<?> input, SortSchema schema) {
        this.input = input;
        this.schema = schema;
        this.format = schema.format();
        this.copiesColumns = schema.outputColumns() == format.columns()
                && schema.columns().stream()
                        .map(Expression::dataType)
                        .allMatch(type -> SqlElement.storedAs(type) != null && !(type instanceof DecimalType));
    }

    @Override
    public void fill(RowBuffer buffer) {
        fill(buffer, BUFFER_BYTES);
    }

    /** Adds rows until the buffer holds at least {@code bytes} bytes, or the input ends. */
    void fill(RowBuffer buffer, int bytes) {
        while (buffer.size() < bytes) {
            ColumnarBatch columns = batch;
            if (columns != null && nextInBatch < columns.numRows()) {
                if (copiesColumns) {
                    int rows = 1 + (Math.min(BUFFER_BYTES, bytes - buffer.size()) - 1) / format.fixedBytes();
                    copyColumns(columns, Math.min(rows, columns.numRows() - nextInBatch), buffer);
                } else {
                    add(columns.getRow(nextInBatch++), buffer);
                }
            } else if (!advance(buffer)) {
                return;
            }
        }
    }

    /** Skips up to {@code rows} rows without reading their columns, and returns how many it skipped. */
    long skip(long rows) {
        long left = rows;
        while (left > 0) {
            if (batch != null && nextInBatch < batch.numRows()) {
                int skipped = (int) Math.min(left, batch.numRows() - nextInBatch);
                nextInBatch += skipped;
                left -= skipped;
            } else if (!advance(null)) {
                break;
            } else if (batch == null) {
                left--;
            }
        }
        return rows - left;
    }

    /**
     * Takes the input's next batch, or adds its next row to the buffer, if given. Returns false when the input ends.
     */
    private boolean advance(@Nullable RowBuffer buffer) {
        // The input may close a batch as soon as it is asked for more.
        batch = null;
        if (!input.hasNext()) {
            return false;
        }
        Object next = input.next();
        if (next instanceof ColumnarBatch columns) {
            batch = columns;
            nextInBatch = 0;
        } else if (buffer != null) {
            add((InternalRow) next, buffer);
        }
        return true;
    }

    private void add(InternalRow row, RowBuffer buffer) {
        if (row instanceof UnsafeRow same && schema.inputColumns() == format.columns()) {
            buffer.add(same);
            return;
        }
        if (projection == null) {
            projection = schema.fromInput();
        }
        buffer.add(projection.apply(row));
    }

    private void copyColumns(ColumnarBatch columns, int rows, RowBuffer buffer) {
        int from = buffer.size();
        long first = buffer.reserve(rows * format.fixedBytes());
        Arrays.fill(buffer.bytes(), from, buffer.size(), (byte) 0);
        for (int column = 0; column < schema.inputColumns(); column++) {
            copyColumn(columns.column(column), column, rows, buffer.bytes(), first);
        }
        nextInBatch += rows;
    }

    private void copyColumn(ColumnVector values, int column, int rows, byte[] bytes, long first) {
        DataType type = schema.columns().get(column).dataType();
        boolean real = type instanceof FractionalType;
        int width = type.defaultSize();
        boolean hasNull = values.hasNull();
        int field = format.fieldOffset(column);
        int stride = format.fixedBytes();
        long row = first;
        for (int i = nextInBatch, end = nextInBatch + rows; i < end; i++, row += stride) {
            if (hasNull && values.isNullAt(i)) {
                BitSetMethods.set(bytes, row, column);
            } else if (width == Long.BYTES) {
                Platform.putLong(
                        bytes, row + field, real ? Double.doubleToRawLongBits(values.getDouble(i)) : values.getLong(i));
            } else if (width == Integer.BYTES) {
                Platform.putInt(
                        bytes, row + field, real ? Float.floatToRawIntBits(values.getFloat(i)) : values.getInt(i));
            } else if (width == Short.BYTES) {
                Platform.putShort(bytes, row + field, values.getShort(i));
            } else {
                Platform.putByte(bytes, row + field, values.getByte(i));
            }
        }
    }
}
