package dev.gpuops.spark.column;

import dev.gpuops.ElementType;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.ByteType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DateType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.DoubleType;
import org.apache.spark.sql.types.FloatType;
import org.apache.spark.sql.types.IntegerType;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.ShortType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.TimestampNTZType;
import org.apache.spark.sql.types.TimestampType;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/** Converts single numbers between Spark's types and {@link ElementType}s. A complex number is a {@code struct<re, im>}. */
public final class SqlElement {
    private static final List<DataType> INTEGERS =
            List.of(DataTypes.ByteType, DataTypes.ShortType, DataTypes.IntegerType, DataTypes.LongType);
    private static final List<ElementType> SIGNED =
            List.of(ElementType.INT8, ElementType.INT16, ElementType.INT32, ElementType.INT64);
    private static final List<ElementType> UNSIGNED =
            List.of(ElementType.UINT8, ElementType.UINT16, ElementType.UINT32, ElementType.UINT64);

    private SqlElement() {}

    public static boolean isInteger(DataType type) {
        return INTEGERS.contains(type);
    }

    public static boolean isComplex(DataType type) {
        return type instanceof StructType struct
                && struct.size() == 2
                && struct.apply(realField(struct)).name().equalsIgnoreCase("re")
                && struct.apply(1 - realField(struct)).name().equalsIgnoreCase("im")
                && struct.apply(0).dataType() instanceof NumericType
                && struct.apply(1).dataType() instanceof NumericType;
    }

    /** The element type for one of Spark's four integer or two floating-point types. */
    public static ElementType elementType(DataType type, boolean unsigned, boolean complex) {
        if (type instanceof FloatType) {
            return complex ? ElementType.COMPLEX_FLOAT32 : ElementType.FLOAT32;
        }
        if (complex || !isInteger(type)) {
            return complex ? ElementType.COMPLEX_FLOAT64 : ElementType.FLOAT64;
        }
        return (unsigned ? UNSIGNED : SIGNED).get(INTEGERS.indexOf(type));
    }

    public static DataType sqlType(ElementType type) {
        if (type.isComplex()) {
            return new StructType().add("re", sqlType(type.part()), false).add("im", sqlType(type.part()), false);
        }
        if (type.isInteger()) {
            return INTEGERS.get((type.isUnsigned() ? UNSIGNED : SIGNED).indexOf(type));
        }
        return type == ElementType.FLOAT32 ? DataTypes.FloatType : DataTypes.DoubleType;
    }

    /** Which field of a complex number is its real part. */
    public static int realField(StructType complex) {
        return complex.apply(0).name().equalsIgnoreCase("re") ? 0 : 1;
    }

    /** The numeric type with the same bits in Spark's rows, or null if there is none. */
    public static @Nullable DataType storedAs(DataType type) {
        if (type instanceof TimestampType
                || type instanceof TimestampNTZType
                || (type instanceof DecimalType decimal && decimal.precision() <= Decimal.MAX_LONG_DIGITS())) {
            return DataTypes.LongType;
        }
        if (type instanceof DateType) {
            return DataTypes.IntegerType;
        }
        return type instanceof NumericType && !(type instanceof DecimalType) ? type : null;
    }

    /** The bits of a value that is not NULL, and is stored as an element type. */
    static long bits(SpecializedGetters from, int index, DataType source, ElementType stored) {
        if (source instanceof DecimalType decimal) {
            return from.getDecimal(index, decimal.precision(), decimal.scale()).toUnscaledLong();
        }
        return switch (stored) {
            case FLOAT64 -> Double.doubleToRawLongBits(from.getDouble(index));
            case FLOAT32 -> Float.floatToRawIntBits(from.getFloat(index));
            case INT8, UINT8 -> source instanceof BooleanType ? (from.getBoolean(index) ? 1 : 0) : from.getByte(index);
            case INT16, UINT16 -> from.getShort(index);
            case INT32, UINT32 -> from.getInt(index);
            case INT64, UINT64 -> from.getLong(index);
            case COMPLEX_FLOAT32, COMPLEX_FLOAT64, INT256 -> throw new IllegalArgumentException(stored.name());
        };
    }

    /** Widens a real number that is not NULL to a real or an integer type, and stores it. */
    static void convert(
            SpecializedGetters from, int index, DataType source, boolean unsigned, ElementType target, long address) {
        if (target.isInteger()) {
            putBits(null, address, target.bytes(), integer(from, index, source, unsigned));
        } else if (target == ElementType.FLOAT32) {
            Platform.putFloat(null, address, (float) real(from, index, source, unsigned, target));
        } else {
            Platform.putDouble(null, address, real(from, index, source, unsigned, target));
        }
    }

    /** A number as a real or integer type, and then as 64 bits: those of a double, or of a signed or unsigned long. */
    public static long wideBits(SpecializedGetters from, int index, DataType source, ElementType type) {
        if (type.isInteger()) {
            return integer(from, index, source, type.isUnsigned());
        }
        double value = real(from, index, source, false, type);
        return Double.doubleToRawLongBits(type == ElementType.FLOAT32 ? (float) value : value);
    }

    /** Reads 1, 2, 4 or 8 bytes, with zeros above them. */
    public static long getBits(@Nullable Object base, long offset, int bytes) {
        return switch (bytes) {
            case 1 -> Byte.toUnsignedLong(Platform.getByte(base, offset));
            case 2 -> Short.toUnsignedLong(Platform.getShort(base, offset));
            case 4 -> Integer.toUnsignedLong(Platform.getInt(base, offset));
            default -> Platform.getLong(base, offset);
        };
    }

    /** Stores the low 1, 2, 4 or 8 bytes of {@code bits}. */
    public static void putBits(@Nullable Object base, long offset, int bytes, long bits) {
        switch (bytes) {
            case 1 -> Platform.putByte(base, offset, (byte) bits);
            case 2 -> Platform.putShort(base, offset, (short) bits);
            case 4 -> Platform.putInt(base, offset, (int) bits);
            default -> Platform.putLong(base, offset, bits);
        }
    }

    private static long integer(SpecializedGetters from, int index, DataType source, boolean unsigned) {
        if (source instanceof ByteType) {
            return unsigned ? Byte.toUnsignedLong(from.getByte(index)) : from.getByte(index);
        }
        if (source instanceof ShortType) {
            return unsigned ? Short.toUnsignedLong(from.getShort(index)) : from.getShort(index);
        }
        if (source instanceof IntegerType) {
            return unsigned ? Integer.toUnsignedLong(from.getInt(index)) : from.getInt(index);
        }
        return from.getLong(index);
    }

    private static double real(
            SpecializedGetters from, int index, DataType source, boolean unsigned, ElementType target) {
        if (source instanceof DoubleType) {
            return from.getDouble(index);
        }
        if (source instanceof FloatType) {
            return from.getFloat(index);
        }
        if (source instanceof DecimalType decimal) {
            return from.getDecimal(index, decimal.precision(), decimal.scale()).toDouble();
        }
        long bits = integer(from, index, source, unsigned);
        // Halving an unsigned value makes it positive. Its last bit is kept, so that it still rounds the right way.
        boolean halved = unsigned && bits < 0;
        long value = halved ? (bits >>> 1) | (bits & 1) : bits;
        return (target == ElementType.FLOAT32 ? (float) value : (double) value) * (halved ? 2 : 1);
    }
}
