package dev.gpuops.spark.column;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.BitSet;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeArrayData;
import org.apache.spark.sql.execution.RowToColumnConverter;
import org.apache.spark.sql.execution.vectorized.ConstantColumnVector;
import org.apache.spark.sql.execution.vectorized.OnHeapColumnVector;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarArray;
import org.apache.spark.unsafe.Platform;

/**
 * A column of arrays from Spark's table cache, read in place.
 *
 * <p>The bytes hold the number of NULL rows, the index of each NULL row, and then, for each non-NULL row, a size in
 * bytes and an {@code UnsafeArrayData}. The base class serves only to supply the getters of other types.
 */
public final class CachedArrays extends ConstantColumnVector {
    final byte[] bytes;
    private final ByteBuffer ints;
    private final BitSet nulls = new BitSet();
    private final RowToColumnConverter converter;
    private final OnHeapColumnVector[] copy;

    /** The row that was last requested. {@code position} is the byte offset of that row's size field. */
    private int row = Integer.MAX_VALUE;

    private int position;

    public CachedArrays(byte[] bytes, DataType type) {
        super(1, type);
        this.bytes = bytes;
        this.converter = new RowToColumnConverter(new StructType().add("", type));
        this.copy = new OnHeapColumnVector[] {new OnHeapColumnVector(1, type)};
        this.ints = ByteBuffer.wrap(bytes).order(ByteOrder.nativeOrder());
        for (int i = 1; i <= ints.getInt(0); i++) {
            nulls.set(ints.getInt(i * Integer.BYTES));
        }
    }

    /**
     * Returns the {@link Platform} offset of a row's array. It scans forward from the row last requested, so rows
     * should be requested in ascending order.
     */
    long offset(int wanted) {
        if (wanted < row) {
            row = 0;
            position = (1 + nulls.cardinality()) * Integer.BYTES;
        }
        for (; row < wanted; row++) {
            position += nulls.get(row) ? 0 : Integer.BYTES + ints.getInt(position);
        }
        return (long) Platform.BYTE_ARRAY_OFFSET + position + Integer.BYTES;
    }

    @Override
    public boolean isNullAt(int index) {
        return nulls.get(index);
    }

    /**
     * Returns a copy of a row's array, valid until the next call. This is used only for rows that an aggregation sets
     * aside because their group has no room on the device.
     */
    @Override
    public ColumnarArray getArray(int index) {
        UnsafeArrayData array = new UnsafeArrayData();
        array.pointTo(bytes, offset(index), ints.getInt(position));
        copy[0].reset();
        converter.convert(new GenericInternalRow(new Object[] {array}), copy);
        return copy[0].getArray(0);
    }
}
