package dev.gpuops.spark.io;

import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.function.Function;
import java.util.function.LongUnaryOperator;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.util.Float16;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DayTimeIntervalType;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.UserDefinedType;
import org.apache.spark.sql.types.YearMonthIntervalType;

/** A fixed-width type in a file: its Spark type, and how to read its values. All formats share these. */
public record StoredType(DataType type, Function<Region, ColumnReader> reader) {
    private static final List<DataType> INTEGERS = List.of(
            DataTypes.ByteType,
            DataTypes.ShortType,
            DataTypes.IntegerType,
            DataTypes.LongType,
            DataTypes.createDecimalType(20, 0));

    /** Values that are stored as Spark represents them, and so are used in place. */
    public static StoredType plain(DataType type) {
        int width = type.defaultSize();
        return new StoredType(type, data -> slice -> new NumberVector(type, slice, slice.read(data, width), 0, width));
    }

    /** Values that are computed from signed integers of {@code width} bytes. */
    public static StoredType converted(DataType type, int width, LongUnaryOperator convert) {
        return new StoredType(type, data -> slice -> {
            ArrowBuf stored = slice.read(data, width);
            return NumberVector.computed(type, slice, i -> convert.applyAsLong(NumberVector.get(stored, i, width)));
        });
    }

    /**
     * Integers of {@code width} bytes. With {@code widen}, they are unsigned and are read as the next larger type, as
     * in Spark's Parquet reader.
     */
    public static StoredType integer(int width, boolean widen) {
        if (Integer.bitCount(width) != 1 || width > Long.BYTES) {
            throw ReadErrors.unsupported("integer of " + width + " bytes");
        }
        DataType type = INTEGERS.get(Integer.numberOfTrailingZeros(width) + (widen ? 1 : 0));
        if (type instanceof DecimalType decimal) {
            return decimal(decimal, width, false);
        }
        return widen ? converted(type, width, bits -> bits & ~(-1L << (Byte.SIZE * width))) : plain(type);
    }

    public static StoredType floating(int width) {
        return switch (width) {
            case Short.BYTES ->
                converted(DataTypes.FloatType, width, bits -> Float.floatToRawIntBits(Float16.toFloat((short) bits)));
            case Float.BYTES -> plain(DataTypes.FloatType);
            case Double.BYTES -> plain(DataTypes.DoubleType);
            default -> throw ReadErrors.unsupported("float of " + width + " bytes");
        };
    }

    /** Pairs of floats or doubles, as {@code struct<re, im>}. */
    public static StoredType complex(DataType part) {
        StructType type = new StructType().add("re", part).add("im", part);
        int half = part.defaultSize();
        return new StoredType(type, data -> slice -> {
            ArrowBuf pairs = slice.read(data, 2L * half);
            return new Vectors.FileStructVector(
                    type,
                    slice,
                    List.of(
                            new NumberVector(part, slice, pairs, 0, 2 * half),
                            new NumberVector(part, slice, pairs, half, 2 * half)));
        });
    }

    public static StoredType decimal(DecimalType type, int width, boolean signed) {
        return new StoredType(
                type, data -> slice -> new Vectors.Decimals(type, slice, slice.read(data, width), width, signed));
    }

    /** Fixed-length UTF-32 strings of {@code characters} characters, read without their trailing padding. */
    public static StoredType text(int characters, char padding) {
        return new StoredType(DataTypes.StringType, data -> slice -> {
            ArrowBuf stored = slice.read(data, (long) characters * Integer.BYTES);
            // UTF-8 never takes more bytes than UTF-32.
            ArrowBuf encoded = slice.memory().allocate(stored.capacity());
            long[] offsets = new long[slice.count() + 1];
            for (int row = 0; row < slice.count(); row++) {
                long first = (long) row * characters;
                StringBuilder text = new StringBuilder();
                for (long at = first, end = first + unpadded(stored, first, characters, Integer.BYTES, padding);
                        at < end;
                        at++) {
                    int character = stored.getInt(at * Integer.BYTES);
                    if (!Character.isValidCodePoint(character)) {
                        throw ReadErrors.corrupt("its text has the character %d", character);
                    }
                    text.appendCodePoint(character);
                }
                byte[] bytes = text.toString().getBytes(StandardCharsets.UTF_8);
                encoded.setBytes(offsets[row], bytes);
                offsets[row + 1] = offsets[row] + bytes.length;
            }
            return new Vectors.Bytes(
                    DataTypes.StringType,
                    slice,
                    row -> new Vectors.EntryRange(encoded, offsets[row], offsets[row + 1] - offsets[row]));
        });
    }

    /** Binary values of one width, without the zeros at their ends. */
    public static StoredType paddedBytes(int width) {
        return new StoredType(DataTypes.BinaryType, data -> slice -> {
            ArrowBuf stored = slice.read(data, width);
            return new Vectors.Bytes(DataTypes.BinaryType, slice, row -> {
                long first = (long) row * width;
                return new Vectors.EntryRange(stored, first, unpadded(stored, first, width, Byte.BYTES, 0));
            });
        });
    }

    private static int unpadded(ArrowBuf stored, long first, int count, int width, int padding) {
        int length = count;
        while (length > 0 && NumberVector.get(stored, first + length - 1, width) == padding) {
            length--;
        }
        return length;
    }

    /**
     * Returns the type that a column has when it is read back. No format keeps user-defined types, collations, or
     * the start and end fields of intervals.
     */
    public static DataType asStored(DataType type) {
        if (type instanceof UserDefinedType<?> user) {
            return asStored(user.sqlType());
        } else if (type instanceof ArrayType array) {
            return DataTypes.createArrayType(asStored(array.elementType()));
        } else if (type instanceof MapType map) {
            return DataTypes.createMapType(asStored(map.keyType()), asStored(map.valueType()));
        } else if (type instanceof StructType struct) {
            return new StructType(Arrays.stream(struct.fields())
                    .map(field -> DataTypes.createStructField(field.name(), asStored(field.dataType()), true))
                    .toArray(StructField[]::new));
        } else if (type instanceof DayTimeIntervalType) {
            return DataTypes.createDayTimeIntervalType();
        } else if (type instanceof YearMonthIntervalType) {
            return DataTypes.createYearMonthIntervalType();
        }
        return type instanceof StringType ? DataTypes.StringType : type;
    }
}
