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
 * A column of arrays in Spark's cache, read where it lies. Its bytes are the number of NULL rows and the index of each, and
 * then for each other row a size and an {@code UnsafeArrayData}. Its base class only supplies the getters of other types.
 */
public final class CachedArrays extends ConstantColumnVector {
    final byte[] bytes;
    private final ByteBuffer ints;
    private final BitSet nulls = new BitSet();
    private final RowToColumnConverter converter;
    private final OnHeapColumnVector[] copy;

    /** The row that was last asked for, and where its size is. */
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

    /** Where {@link Platform} finds a row's array. It walks there from the last, so rows should be asked for in order. */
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

    /** A copy, which is valid until the next call. Only a row that waits for its group's turn is read this way. */
    @Override
    public ColumnarArray getArray(int index) {
        UnsafeArrayData array = new UnsafeArrayData();
        array.pointTo(bytes, offset(index), ints.getInt(position));
        copy[0].reset();
        converter.convert(new GenericInternalRow(new Object[] {array}), copy);
        return copy[0].getArray(0);
    }
}
