package dev.gpuops.spark.tablesort;

import java.io.Serializable;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * The layout in which a sort stores rows back to back: in memory, in spill files and in the shuffle. A stored row is
 * the bytes of Spark's {@code UnsafeRow}, preceded by its size as an int unless all rows have the same size.
 *
 * <p>Code reads a stored row by its base object and address, since pointing an {@code UnsafeRow} at each row would cost
 * a write barrier of the garbage collector.
 *
 * @param fixedBytes the size of every row, or 0 if a column has values of variable length
 */
record RowFormat(int columns, int fixedBytes) implements Serializable {
    static RowFormat of(List<Expression> columns) {
        boolean fixed = columns.stream().allMatch(column -> UnsafeRow.isFixedLength(column.dataType()));
        int bytes = UnsafeRow.calculateBitSetWidthInBytes(columns.size()) + columns.size() * Long.BYTES;
        return new RowFormat(columns.size(), fixed ? bytes : 0);
    }

    boolean isFixed() {
        return fixedBytes > 0;
    }

    int headerBytes() {
        return isFixed() ? 0 : Integer.BYTES;
    }

    /** Returns the offset of a column's eight-byte field in a stored row. */
    int fieldOffset(int column) {
        return headerBytes() + UnsafeRow.calculateBitSetWidthInBytes(columns) + column * Long.BYTES;
    }

    /** The bytes of a stored row, with its header. */
    int length(@Nullable Object base, long row) {
        return isFixed() ? fixedBytes : Integer.BYTES + Platform.getInt(base, row);
    }
}
