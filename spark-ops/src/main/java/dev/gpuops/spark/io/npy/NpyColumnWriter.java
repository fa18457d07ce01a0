package dev.gpuops.spark.io.npy;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.column.SqlElement;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.stream.LongStream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/**
 * Writes one column as a NumPy array. The header comes first and holds the row count, so the rows are spooled to a
 * local file until all have arrived.
 */
final class NpyColumnWriter implements Closeable {
    private static final String TEXT = "<U";
    private static final DataType UINT64 = DataTypes.createDecimalType(20, 0);

    private static final Map<DataType, String> CODES = Map.ofEntries(
            Map.entry(DataTypes.BooleanType, "|b1"),
            Map.entry(DataTypes.ByteType, "|i1"),
            Map.entry(DataTypes.ShortType, "<i2"),
            Map.entry(DataTypes.IntegerType, "<i4"),
            Map.entry(DataTypes.LongType, "<i8"),
            Map.entry(UINT64, "<u8"),
            Map.entry(DataTypes.FloatType, "<f4"),
            Map.entry(DataTypes.DoubleType, "<f8"),
            Map.entry(DataTypes.DateType, "<M8[D]"),
            Map.entry(DataTypes.TimestampType, "<M8[us]"),
            Map.entry(DataTypes.TimestampNTZType, "<M8[us]"));

    private final String name;
    private final DataType element;
    private final String code;
    private final Path spool;
    private final OutputStream waiting;
    private final ByteBuffer buffer = ByteBuffer.allocate(1 << 13).order(ByteOrder.LITTLE_ENDIAN);

    /** The array's shape: the row count so far, then the size of each inner axis, or -1 until a row has shown it. */
    private final long[] shape;

    private long strings;
    private int mostCharacters = 1;

    /** Creates a writer for a column whose type has a NumPy type {@link #codeOf code}. */
    NpyColumnWriter(StructField column, Path spool) throws IOException {
        Nesting nesting = Nesting.of(column.dataType());
        name = column.name();
        element = nesting.element();
        code = String.valueOf(codeOf(column.dataType()));
        shape = new long[1 + nesting.rank()];
        Arrays.fill(shape, 1, shape.length, -1);
        this.spool = spool;
        waiting = new BufferedOutputStream(Files.newOutputStream(spool));
    }

    /**
     * Returns NumPy's type code for the elements of a type, or null if there is none. The code for text does not yet
     * include the string length.
     */
    static @Nullable String codeOf(DataType type) {
        DataType element = Nesting.of(type).element();
        if (SqlElement.isComplex(element)) {
            DataType part = ((StructType) element).apply(0).dataType();
            boolean isEven = part.equals(((StructType) element).apply(1).dataType());
            return isEven && CODES.getOrDefault(part, "").startsWith("<f") ? "<c" + 2 * part.defaultSize() : null;
        }
        return element instanceof StringType ? TEXT : CODES.get(element);
    }

    void add(InternalRow row, int ordinal) throws IOException {
        add(row, ordinal, 1);
        shape[0]++;
    }

    private void add(SpecializedGetters from, int index, int axis) throws IOException {
        requireValue(from, index);
        if (axis == shape.length) {
            addElement(from, index, code);
            return;
        }
        ArrayData array = from.getArray(index);
        if (shape[axis] >= 0 && shape[axis] != array.numElements()) {
            throw ErrorClass.RAGGED_ARRAY.error(
                    "The column '%s' has the lengths %d and %d along axis %d, but a NumPy array has one. Write arrow.",
                    name, shape[axis], array.numElements(), axis);
        }
        shape[axis] = array.numElements();
        for (int i = 0; i < array.numElements(); i++) {
            add(array, i, axis + 1);
        }
    }

    private void requireValue(SpecializedGetters from, int index) {
        if (from.isNullAt(index)) {
            throw ErrorClass.NULL_ELEMENT.error(
                    "The column '%s' holds NULL, which a NumPy array cannot. Filter or fill it first.", name);
        }
    }

    private void addElement(SpecializedGetters from, int index, String type) throws IOException {
        if (buffer.remaining() < Long.BYTES) {
            flush();
        }
        switch (type) {
            case "|b1" -> buffer.put((byte) (from.getBoolean(index) ? 1 : 0));
            case "|i1" -> buffer.put(from.getByte(index));
            case "<i2" -> buffer.putShort(from.getShort(index));
            case "<i4" -> buffer.putInt(from.getInt(index));
            case "<i8" -> buffer.putLong(from.getLong(index));
            case "<M8[us]" -> {
                requireKept(from.getLong(index) != Long.MIN_VALUE, "the earliest timestamp, which is NumPy's NaT");
                buffer.putLong(from.getLong(index));
            }
            case "<M8[D]" -> buffer.putLong(from.getInt(index));
            case "<f4" -> buffer.putFloat(from.getFloat(index));
            case "<f8" -> buffer.putDouble(from.getDouble(index));
            case "<u8" -> buffer.putLong(unsigned(from.getDecimal(index, 20, 0).toJavaBigInteger()));
            case TEXT -> {
                UTF8String given = from.getUTF8String(index);
                String characters = given.toString();
                requireKept(given.isValid(), "text that is not UTF-8");
                requireKept(!characters.endsWith("\0"), "text that ends in a zero, which NumPy takes for padding");
                byte[] text = characters.getBytes("UTF-32LE");
                mostCharacters = Math.max(mostCharacters, text.length / Integer.BYTES);
                strings++;
                buffer.putInt(text.length);
                flush();
                waiting.write(text);
            }
            default -> {
                InternalRow number = from.getStruct(index, 2);
                int re = SqlElement.realField((StructType) element);
                requireValue(number, 0);
                requireValue(number, 1);
                addElement(number, re, type.equals("<c8") ? "<f4" : "<f8");
                addElement(number, 1 - re, type.equals("<c8") ? "<f4" : "<f8");
            }
        }
    }

    private void requireKept(boolean readsBack, String what) {
        if (!readsBack) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "The column '%s' holds %s, and would read back changed. Write arrow.", name, what);
        }
    }

    private long unsigned(BigInteger value) {
        if (value.signum() < 0 || value.bitLength() > Long.SIZE) {
            throw ErrorClass.INTEGER_OVERFLOW.error("The column '%s' holds %s, which is no uint64.", name, value);
        }
        return value.longValue();
    }

    private void flush() throws IOException {
        waiting.write(buffer.array(), 0, buffer.position());
        buffer.clear();
    }

    /** Writes the whole array, with its header. It may be called more than once. */
    void writeTo(OutputStream out) throws IOException {
        flush();
        waiting.flush();
        long[] known = LongStream.of(shape).map(size -> Math.max(0, size)).toArray();
        out.write(NpyHeader.write(code.equals(TEXT) ? code + mostCharacters : code, known));
        if (!code.equals(TEXT)) {
            Files.copy(spool, out);
            return;
        }
        try (DataInputStream in = new DataInputStream(new BufferedInputStream(Files.newInputStream(spool)))) {
            for (long i = 0; i < strings; i++) {
                byte[] text = in.readNBytes(Integer.reverseBytes(in.readInt()));
                out.write(Arrays.copyOf(text, mostCharacters * Integer.BYTES));
            }
        }
    }

    @Override
    public void close() throws IOException {
        try (waiting) {
            Files.delete(spool);
        }
    }
}
