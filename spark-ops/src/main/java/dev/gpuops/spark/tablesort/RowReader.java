package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.execution.InputRows;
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
    private final InputRows input;
    private final SortSchema schema;
    private final RowFormat format;

    /** Whether a batch can be copied column by column: all its columns are plain numbers, and no key is computed. */
    private final boolean copiesColumns;

    private @Nullable UnsafeProjection projection;

    RowReader(scala.collection.Iterator<?> input, SortSchema schema) {
        this.input = new InputRows(input);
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
        while (buffer.size() < bytes && input.hasRow()) {
            ColumnarBatch columns = input.batch();
            if (columns != null && copiesColumns) {
                int rows = 1 + (Math.min(BUFFER_BYTES, bytes - buffer.size()) - 1) / format.fixedBytes();
                copyColumns(columns, Math.min(rows, input.available()), buffer);
            } else {
                add(input.row(), buffer);
                input.skip(1);
            }
        }
    }

    /** Skips up to {@code rows} rows without reading their columns, and returns how many it skipped. */
    long skip(long rows) {
        long left = rows;
        while (left > 0 && input.hasRow()) {
            int skipped = (int) Math.min(left, input.available());
            input.skip(skipped);
            left -= skipped;
        }
        return rows - left;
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
        input.skip(rows);
    }

    private void copyColumn(ColumnVector values, int column, int rows, byte[] bytes, long first) {
        DataType type = schema.columns().get(column).dataType();
        boolean real = type instanceof FractionalType;
        int width = type.defaultSize();
        boolean hasNull = values.hasNull();
        int field = format.fieldOffset(column);
        int stride = format.fixedBytes();
        long row = first;
        for (int i = input.rowInBatch(), end = i + rows; i < end; i++, row += stride) {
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
