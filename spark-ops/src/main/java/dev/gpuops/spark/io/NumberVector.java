package dev.gpuops.spark.io;

import dev.gpuops.spark.column.ArrowLayout;
import dev.gpuops.spark.column.SqlElement;
import java.util.function.IntToLongFunction;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * A vector over a buffer of fixed-width values in Spark's own representation: numbers, booleans as bytes, and dates and
 * times as integer counts.
 */
public final class NumberVector extends FileVector implements ArrowLayout.OfNumbers {
    private final ArrowBuf buffer;
    private final long address;
    private final long stride;

    NumberVector(DataType type, Slice slice, ArrowBuf buffer, int start, int stride) {
        super(type, slice);
        this.buffer = buffer;
        this.address = buffer.memoryAddress() + start;
        this.stride = stride;
    }

    /** Creates a vector in a new buffer. {@code bits} maps the index of each non-NULL entry to its raw bits. */
    public static NumberVector computed(DataType type, Slice slice, IntToLongFunction bits) {
        int width = type.defaultSize();
        ArrowBuf buffer = slice.memory().allocate((long) slice.count() * width);
        for (int i = 0; i < slice.count(); i++) {
            long value = slice.isNull(i) ? 0 : bits.applyAsLong(i);
            SqlElement.putBits(null, buffer.memoryAddress() + (long) i * width, width, value);
        }
        return new NumberVector(type, slice, buffer, 0, width);
    }

    /** Returns the entry at an index of a buffer of signed integers of {@code width} bytes each. */
    public static long get(ArrowBuf buffer, long index, int width) {
        return switch (width) {
            case Byte.BYTES -> buffer.getByte(index);
            case Short.BYTES -> buffer.getShort(index * width);
            case Integer.BYTES -> buffer.getInt(index * width);
            default -> buffer.getLong(index * width);
        };
    }

    @Override
    public @Nullable ArrowBuf numbers() {
        return stride == type.defaultSize() ? buffer : null;
    }

    @Override
    public boolean getBoolean(int row) {
        return getByte(row) != 0;
    }

    @Override
    public byte getByte(int row) {
        return Platform.getByte(null, address + row * stride);
    }

    @Override
    public short getShort(int row) {
        return Platform.getShort(null, address + row * stride);
    }

    @Override
    public int getInt(int row) {
        return Platform.getInt(null, address + row * stride);
    }

    @Override
    public long getLong(int row) {
        return Platform.getLong(null, address + row * stride);
    }

    @Override
    public float getFloat(int row) {
        return Platform.getFloat(null, address + row * stride);
    }

    @Override
    public double getDouble(int row) {
        return Platform.getDouble(null, address + row * stride);
    }
}
