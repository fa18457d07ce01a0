package dev.gpuops.spark.io;

import java.util.stream.IntStream;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarArray;
import org.apache.spark.sql.vectorized.ColumnarMap;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/**
 * A Spark {@code ColumnVector} over a slice of a file's column. Spark's {@code ArrowColumnVector} supports neither
 * fixed-size lists nor dictionaries, and Arrow's vectors load only whole record batches. Each subclass overrides the
 * getters of its type.
 */
public abstract class FileVector extends ColumnVector {
    final Slice slice;

    FileVector(DataType type, Slice slice) {
        super(type);
        this.slice = slice;
    }

    @Override
    public boolean hasNull() {
        return slice.validity() != null;
    }

    @Override
    public final int numNulls() {
        return hasNull()
                ? (int) IntStream.range(0, slice.count()).filter(this::isNullAt).count()
                : 0;
    }

    @Override
    public boolean isNullAt(int row) {
        return slice.isNull(row);
    }

    /** Does nothing, because the slice's {@link BufferOwner} owns the buffers. */
    @Override
    public final void close() {}

    @Override
    public boolean getBoolean(int row) {
        requireNull(row);
        return false;
    }

    @Override
    public byte getByte(int row) {
        requireNull(row);
        return 0;
    }

    @Override
    public short getShort(int row) {
        requireNull(row);
        return 0;
    }

    @Override
    public int getInt(int row) {
        requireNull(row);
        return 0;
    }

    @Override
    public long getLong(int row) {
        requireNull(row);
        return 0;
    }

    @Override
    public float getFloat(int row) {
        requireNull(row);
        return 0;
    }

    @Override
    public double getDouble(int row) {
        requireNull(row);
        return 0;
    }

    @Override
    public @Nullable Decimal getDecimal(int row, int precision, int scale) {
        requireNull(row);
        return null;
    }

    @Override
    public @Nullable UTF8String getUTF8String(int row) {
        requireNull(row);
        return null;
    }

    @Override
    public byte @Nullable [] getBinary(int row) {
        requireNull(row);
        return null;
    }

    @Override
    public @Nullable ColumnarArray getArray(int row) {
        requireNull(row);
        return null;
    }

    @Override
    public @Nullable ColumnarMap getMap(int row) {
        requireNull(row);
        return null;
    }

    @Override
    public FileVector getChild(int ordinal) {
        throw otherType();
    }

    /**
     * Throws unless the entry is NULL. Every getter must accept a NULL entry, because Spark may call a getter for one,
     * and {@link Vectors.Nulls} serves as a column of any type.
     */
    private void requireNull(int row) {
        if (!isNullAt(row)) {
            throw otherType();
        }
    }

    private RuntimeException otherType() {
        return new UnsupportedOperationException("This is a vector of " + type.catalogString() + ".");
    }
}
