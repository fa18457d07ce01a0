package dev.gpuops.spark.column;

import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** Copies Catalyst's values into Java objects whose {@code equals} tells -0.0 from 0.0, and takes all NaNs as equal. */
public final class PlainValues {
    private PlainValues() {}

    /** Arrays and structs become lists. */
    public static Object of(Object value, DataType type) {
        if (value instanceof ArrayData array) {
            return IntStream.range(0, array.numElements())
                    .mapToObj(i -> at(array, i, ((ArrayType) type).elementType()))
                    .toList();
        }
        if (value instanceof InternalRow row) {
            return IntStream.range(0, row.numFields())
                    .mapToObj(i -> at(row, i, ((StructType) type).apply(i).dataType()))
                    .toList();
        }
        if (value instanceof Decimal decimal) {
            return decimal.toJavaBigDecimal();
        }
        return value instanceof UTF8String ? value.toString() : value;
    }

    public static Object at(SpecializedGetters values, int index, DataType type) {
        return values.isNullAt(index) ? null : of(values.get(index, type), type);
    }
}
