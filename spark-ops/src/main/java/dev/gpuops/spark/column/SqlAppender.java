package dev.gpuops.spark.column;

import dev.gpuops.ElementType;
import java.util.Arrays;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarArray;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.bitset.BitSetMethods;
import org.apache.spark.unsafe.types.UTF8String;

/** Adds values of Spark SQL to a column, as a {@link SqlCodec} describes. It allocates nothing for Spark's usual rows. */
public final class SqlAppender implements Codec.Appender {
    private final SqlCodec codec;
    private final int rank;
    private final boolean isPlain;

    /** Reusable views: one for each nested array and struct on the path to the leaf, and one for a complex number. */
    private final UnsafeFormat[] views;

    SqlAppender(SqlCodec codec) {
        this.codec = codec;
        this.rank = codec.rank();
        this.isPlain = codec.isPlain();
        this.views = new UnsafeFormat[rank + codec.fields().size() + 1];
        Arrays.setAll(views, depth -> new UnsafeFormat());
    }

    @Override
    public void append(SpecializedGetters row, int ordinal, ColumnBuilder column) {
        if (!isPlain || !(row instanceof UnsafeRow unsafe) || unsafe.isNullAt(ordinal)) {
            append(row, ordinal, codec.dataType(), 0, 0, column);
        } else if (rank == 0) {
            SqlElement.putBits(null, column.addNumbers(1), codec.elementType().bytes(), unsafe.getLong(ordinal));
        } else {
            appendUnsafe(unsafe.getBaseObject(), UnsafeFormat.offset(unsafe, ordinal), 0, column);
        }
    }

    /**
     * Appends a range of rows from one of Spark's column vectors. For {@link CachedArrays}, the codec must be plain
     * (see {@code SqlCodec.isPlain}).
     */
    public void append(ColumnVector vector, int from, int count, ColumnBuilder column) {
        if (!(vector instanceof CachedArrays cached)) {
            appendAll(new ColumnarArray(vector, from, count), codec.dataType(), 0, 0, column);
            return;
        }
        for (int row = from; row < from + count; row++) {
            if (cached.isNullAt(row)) {
                column.addNull(0);
            } else {
                appendUnsafe(cached.bytes, cached.offset(row), 0, column);
            }
        }
    }

    /** Appends an {@code UnsafeArrayData} by reading its memory directly. This is the fast path for the usual case. */
    private void appendUnsafe(Object base, long array, int level, ColumnBuilder column) {
        int length = (int) Platform.getLong(base, array);
        long body = array + UnsafeFormat.headerBytes(length);
        column.addLists(level, length, 1);
        if (level + 1 < rank) {
            for (int i = level + 2 == rank ? appendEqualRows(base, array, length, column) : 0; i < length; i++) {
                if (BitSetMethods.isSet(base, array + Long.BYTES, i)) {
                    column.addNull(level + 1);
                } else {
                    long offset = Platform.getLong(base, body + (long) i * Long.BYTES) >>> Integer.SIZE;
                    appendUnsafe(base, array + offset, level + 1, column);
                }
            }
            return;
        }
        column.copyNumbers(base, body, length);
        for (long word = array + Long.BYTES, first = 0; word < body; word += Long.BYTES, first += Long.SIZE) {
            for (long bits = Platform.getLong(base, word); bits != 0; bits &= bits - 1) {
                column.setNull(length - (int) first - Long.numberOfTrailingZeros(bits));
            }
        }
    }

    /**
     * Appends the leading rows of a matrix in bulk, for as long as they have the same length (1 to 64) and hold no
     * NULL. Returns the number of rows appended.
     */
    private int appendEqualRows(Object base, long matrix, int rows, ColumnBuilder column) {
        long slots = matrix + UnsafeFormat.headerBytes(rows);
        long length = 0;
        int count = 0;
        for (; count < rows && !BitSetMethods.isSet(base, matrix + Long.BYTES, count); count++) {
            long row = matrix + (Platform.getLong(base, slots + (long) count * Long.BYTES) >>> Integer.SIZE);
            long own = Platform.getLong(base, row);
            if (own < 1
                    || own > Long.SIZE
                    || (count > 0 && own != length)
                    || Platform.getLong(base, row + Long.BYTES) != 0) {
                break;
            }
            length = own;
        }
        if (count > 0) {
            column.addLists(rank - 1, (int) length, count);
            long bytes = length * codec.elementType().bytes();
            long target = column.addNumbers(count * (int) length);
            for (int i = 0; i < count; i++) {
                long row = matrix + (Platform.getLong(base, slots + (long) i * Long.BYTES) >>> Integer.SIZE);
                UnsafeFormat.copy(base, row + 2 * Long.BYTES, null, target + i * bytes, bytes);
            }
        }
        return count;
    }

    private void append(SpecializedGetters from, int index, DataType type, int level, int field, ColumnBuilder column) {
        if (from.isNullAt(index)) {
            column.addNull(level);
        } else if (type instanceof ArrayType array) {
            ArrayData entries = views[level + field].array(from, index);
            column.addLists(level, entries.numElements(), 1);
            appendAll(entries, array.elementType(), level + 1, field, column);
        } else if (field < codec.fields().size()) {
            StructField[] all = ((StructType) type).fields();
            int ordinal = codec.fields().get(field);
            InternalRow struct = views[level + field].struct(from, index, all.length);
            append(struct, ordinal, all[ordinal].dataType(), level, field + 1, column);
        } else {
            appendLeaf(from, index, level, column);
        }
    }

    private void appendAll(ArrayData entries, DataType type, int level, int field, ColumnBuilder column) {
        boolean isNumeric = !(codec.leaf() instanceof BooleanType || codec.leaf() instanceof DecimalType);
        if (isPlain && isNumeric && entries instanceof ColumnarArray run) {
            VectorReader.append(run, level, codec, column);
            return;
        }
        for (int i = 0; i < entries.numElements(); i++) {
            append(entries, i, type, level, field, column);
        }
    }

    private void appendLeaf(SpecializedGetters from, int index, int level, ColumnBuilder column) {
        ElementType type = codec.elementType();
        switch (codec.storage()) {
            case VERBATIM ->
                SqlElement.putBits(
                        null, column.addNumbers(1), type.bytes(), SqlElement.bits(from, index, codec.leaf(), type));
            case OPAQUE -> SqlElement.putBits(null, column.addNumbers(1), type.bytes(), 0);
            case TEXT -> {
                UTF8String text = from.getUTF8String(index);
                column.addLists(level, text.numBytes(), 1);
                column.copyNumbers(text.getBaseObject(), text.getBaseOffset(), text.numBytes());
            }
            case CONVERTED -> appendConverted(from, index, column);
        }
    }

    /** A complex number with a NULL part counts as NULL. */
    private void appendConverted(SpecializedGetters from, int index, ColumnBuilder column) {
        ElementType part = codec.elementType().part();
        if (!(codec.leaf() instanceof StructType parts)) {
            long address = column.addNumbers(1);
            SqlElement.convert(from, index, codec.leaf(), codec.unsigned(), part, address);
            if (codec.elementType().isComplex()) {
                SqlElement.putBits(null, address + part.bytes(), part.bytes(), 0);
            }
            return;
        }
        InternalRow number = views[views.length - 1].struct(from, index, 2);
        if (number.isNullAt(0) || number.isNullAt(1)) {
            column.addNull(rank);
            return;
        }
        long address = column.addNumbers(1);
        int re = SqlElement.realField(parts);
        SqlElement.convert(number, re, parts.apply(re).dataType(), false, part, address);
        SqlElement.convert(number, 1 - re, parts.apply(1 - re).dataType(), false, part, address + part.bytes());
    }
}
