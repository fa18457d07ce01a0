package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.arrow.RaggedArrays;
import dev.gpuops.spark.plan.RowSource;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.FractionalType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.bitset.BitSetMethods;

/** A partition's rows as blocks of {@link Records}. A batch of fixed-width columns is written column by column. */
final class RecordSource {
    private final RowSource rows;
    private final List<Expression> columns;
    private final boolean computesKeys;

    /** The bytes of each column, or empty unless all are plain numbers. */
    private final int[] widths;

    private final Records block = new Records(2 * SpillFiles.BLOCK_BYTES);
    private long position;

    RecordSource(RowSource rows, List<Expression> columns, boolean computesKeys, long firstPosition) {
        this.rows = rows;
        this.columns = columns;
        this.computesKeys = computesKeys;
        this.position = firstPosition;
        boolean fixed = !computesKeys
                && columns.size() <= Long.SIZE
                && columns.stream()
                        .map(Expression::dataType)
                        .allMatch(type -> RaggedArrays.storedAs(type) != null
                                && !(type instanceof DecimalType)
                                && type.defaultSize() >= Integer.BYTES);
        this.widths = fixed
                ? columns.stream()
                        .mapToInt(column -> column.dataType().defaultSize())
                        .toArray()
                : new int[0];
    }

    /** The next block, which is empty at the end, and valid until the next call. */
    Records next() {
        block.clear();
        while (block.size() < SpillFiles.BLOCK_BYTES && rows.advance()) {
            ColumnarBatch batch = widths.length == 0 ? null : rows.batchAtStart();
            if (batch != null && batch.numRows() <= Short.MAX_VALUE) {
                add(batch);
                rows.skipInBatch(Long.MAX_VALUE);
            } else {
                block.add(position++, !computesKeys && rows.row() instanceof UnsafeRow row ? row : rows.kept());
            }
        }
        return block;
    }

    private void add(ColumnarBatch batch) {
        int count = batch.numRows();
        int rowBytes = (1 + widths.length) * Long.BYTES;
        int stride = Records.HEADER_BYTES + rowBytes;
        long first = block.append(count * stride);
        byte[] bytes = block.bytes();
        for (int row = 0; row < count; row++) {
            long record = first + (long) row * stride;
            Platform.putLong(bytes, record, position + row);
            Platform.putInt(bytes, record + Long.BYTES, rowBytes);
            Platform.putLong(bytes, record + Records.HEADER_BYTES, 0);
        }
        position += count;
        for (int ordinal = 0; ordinal < widths.length; ordinal++) {
            ColumnVector column = batch.column(ordinal);
            boolean real = columns.get(ordinal).dataType() instanceof FractionalType;
            boolean wide = widths[ordinal] == Long.BYTES;
            boolean hasNull = column.hasNull();
            long field = first + Records.HEADER_BYTES + (1L + ordinal) * Long.BYTES;
            for (int row = 0; row < count; row++) {
                long bits = 0;
                if (hasNull && column.isNullAt(row)) {
                    BitSetMethods.set(bytes, first + (long) row * stride + Records.HEADER_BYTES, ordinal);
                } else if (wide) {
                    bits = real ? Double.doubleToRawLongBits(column.getDouble(row)) : column.getLong(row);
                } else {
                    bits = Integer.toUnsignedLong(
                            real ? Float.floatToRawIntBits(column.getFloat(row)) : column.getInt(row));
                }
                Platform.putLong(bytes, field + (long) row * stride, bits);
            }
        }
    }
}
