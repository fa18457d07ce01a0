package dev.gpuops.spark.column;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import java.lang.reflect.Array;
import java.util.Arrays;
import java.util.Map;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * The codec of Java's primitive arrays of any depth, such as {@code double[][]}. Arrays of complex numbers interleave
 * the real and imaginary parts.
 */
public record JavaCodec(Class<?> type, int rank, ElementType elementType) implements Codec {
    private static final Map<Class<?>, DataType> PRIMITIVES = Map.of(
            byte.class, DataTypes.ByteType,
            short.class, DataTypes.ShortType,
            int.class, DataTypes.IntegerType,
            long.class, DataTypes.LongType,
            float.class, DataTypes.FloatType,
            double.class, DataTypes.DoubleType);

    public static JavaCodec of(Class<?> type, boolean unsigned, boolean complex) {
        int rank = 0;
        Class<?> element = type;
        for (; element.isArray(); element = element.getComponentType()) {
            rank++;
        }
        DataType sqlType = PRIMITIVES.get(element);
        if (rank == 0 || sqlType == null) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("%s is not an array of primitive numbers.", type.getSimpleName());
        }
        if (SqlElement.isInteger(sqlType) ? complex : unsigned) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "%s cannot be %s.", type.getSimpleName(), complex ? "complex" : "unsigned");
        }
        return new JavaCodec(type, rank, SqlElement.elementType(sqlType, unsigned, complex));
    }

    /** Returns the codec for arrays of the given rank. The element type must be integer or real, not complex. */
    public static JavaCodec of(int rank, ElementType element) {
        Class<?> type = PRIMITIVES.keySet().stream()
                .filter(primitive -> SqlElement.sqlType(element).equals(PRIMITIVES.get(primitive)))
                .findAny()
                .orElseThrow();
        for (int level = 0; level < rank; level++) {
            type = type.arrayType();
        }
        return new JavaCodec(type, rank, element);
    }

    /**
     * The offset of the first element in a primitive array of this type. It depends on the element size only on JVMs
     * with compact object headers.
     */
    static long baseOffset(ElementType type) {
        return switch (type.part().bytes()) {
            case Long.BYTES -> Platform.LONG_ARRAY_OFFSET;
            case Integer.BYTES -> Platform.INT_ARRAY_OFFSET;
            case Short.BYTES -> Platform.SHORT_ARRAY_OFFSET;
            default -> Platform.BYTE_ARRAY_OFFSET;
        };
    }

    @Override
    public int firstIndex() {
        return 0;
    }

    @Override
    public Appender newAppender() {
        return (row, ordinal, column) -> {
            Object value = row.get(ordinal, DataTypes.NullType);
            // Generics are erased, so the value may have any class, and the raw memory copy does not check it.
            if (value != null && !type.isInstance(value)) {
                throw ErrorClass.UNSUPPORTED_TYPE.error(
                        " is a %s, not a %s.", value.getClass().getSimpleName(), type.getSimpleName());
            }
            append(value, 0, column);
        };
    }

    private void append(@Nullable Object array, int level, ColumnBuilder column) {
        if (array == null) {
            column.addNull(level);
        } else if (array instanceof Object[] children) {
            column.addLists(level, children.length, 1);
            for (Object child : children) {
                append(child, level + 1, column);
            }
        } else {
            int values = Array.getLength(array);
            if (values % parts() != 0) {
                throw ErrorClass.SHAPE_MISMATCH.error(
                        " has a row of %d values, which are not pairs of re and im.", values);
            }
            column.addLists(level, values / parts(), 1);
            column.copyNumbers(array, baseOffset(elementType), values / parts());
        }
    }

    @Override
    public @Nullable Object read(Column result, int entry) {
        return result.nulls().get(entry) ? null : read((Column.Lists) result, entry, type.getComponentType());
    }

    private Object read(Column.Lists lists, int entry, Class<?> component) {
        int start = lists.start(entry);
        int length = lists.length(entry);
        if (lists.child() instanceof Column.Lists inner) {
            Object[] children = (Object[]) Array.newInstance(component, length);
            Arrays.setAll(children, i -> read(inner, start + i, component.getComponentType()));
            return children;
        }
        return lists.numbers().buffer().copyTo(Array.newInstance(component, length * parts()), start, length);
    }

    private int parts() {
        return elementType.isComplex() ? 2 : 1;
    }
}
