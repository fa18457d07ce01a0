package dev.gpuops.spark.sort;

import dev.gpuops.Direction;
import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.JavaCodec;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.plan.Arguments;
import dev.gpuops.spark.plan.SqlFunction;
import java.util.List;
import java.util.Locale;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;

/** Builds the SQL functions {@code gpu_sort} and {@code gpu_sort_with_indices}, and their operator for Java arrays. */
public final class SortFunctions {
    private static final List<String> OPTIONS = List.of("dim", "direction", "k", "unsigned");

    public static final List<SqlFunction> ALL = List.of(
            new SqlFunction(
                    "gpu_sort",
                    List.of("a"),
                    OPTIONS,
                    "Sorts an array of any depth along one dimension, stably. dim => 1 sorts a matrix's columns, and 2 its rows."
                            + " k => 5 gives only the first five of each line.",
                    "SELECT gpu_sort(array(array(1, 4), array(3, 2)), direction => 'descend')",
                    "[[3,4],[1,2]]",
                    arguments -> build(arguments, ArraySort.NO_INDICES)),
            new SqlFunction(
                    "gpu_sort_with_indices",
                    List.of("a"),
                    OPTIONS,
                    "Returns struct<values, indices>: what gpu_sort gives, and each value's old place along dim, from 1.",
                    "SELECT gpu_sort_with_indices(array(30, 10, 20)).indices",
                    "[2,3,1]",
                    arguments -> build(arguments, 1)));

    private SortFunctions() {}

    /**
     * Creates the operator for Java's primitive arrays. With indices, each result is a struct of the values and the
     * indices. A dimension of -1 selects the default: the first dimension whose size is not 1.
     */
    public static Operator forJava(
            Class<?> type, boolean unsigned, int dimension, Direction direction, int k, boolean withIndices) {
        Codec keys = JavaCodec.of(type, unsigned, false);
        return new ArraySort("RddSort", keys, keys, dimension, direction, k, withIndices ? 0 : ArraySort.NO_INDICES);
    }

    private static Expression build(Arguments arguments, int firstIndex) {
        Expression a = arguments.get("a");
        DataType type = a.dataType() instanceof NullType ? DataTypes.createArrayType(DataTypes.NullType) : a.dataType();
        Codec keys = keys(type, arguments.flag("unsigned"));
        DataType indices = withInts(type instanceof ArrayType ? type : DataTypes.createArrayType(type));
        ArraySort sort = new ArraySort(
                arguments.functionName(),
                keys,
                firstIndex == ArraySort.NO_INDICES
                        ? keys
                        : SqlCodec.of(
                                new StructType().add("values", type, false).add("indices", indices, false)),
                (int) arguments.whole("dim", 0, 1, Integer.MAX_VALUE) - 1,
                direction(arguments.text("direction", "ascend")),
                (int) arguments.whole("k", ArraySort.ALL, 1, Integer.MAX_VALUE),
                firstIndex);
        return SqlFunction.call(sort, List.of(a));
    }

    private static DataType withInts(DataType type) {
        return type instanceof ArrayType array
                ? DataTypes.createArrayType(
                        withInts(array.elementType()), array.containsNull() && array.elementType() instanceof ArrayType)
                : DataTypes.IntegerType;
    }

    private static Codec keys(DataType type, boolean unsigned) {
        DataType element = Nesting.of(type).element();
        if (unsigned && !SqlElement.isInteger(element)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("unsigned is for integers, but a is %s.", type.simpleString());
        }
        if (element instanceof StringType text && text.supportsBinaryOrdering()) {
            return SqlCodec.text(type);
        }

        if (type instanceof ArrayType
                && (SqlElement.storedAs(element) != null
                        || element instanceof BooleanType
                        || element instanceof NullType)) {
            return SqlCodec.of(type, List.of(), unsigned);
        }
        throw ErrorClass.UNSUPPORTED_TYPE.error(
                "a is %s, but must be a string, or an array of numbers, booleans, dates, timestamps or strings.%s",
                type.simpleString(),
                SqlElement.isComplex(element)
                        ? " Complex values have no order."
                        : element instanceof DecimalType ? " A decimal may have up to 18 digits." : "");
    }

    private static Direction direction(String word) {
        return switch (word.toLowerCase(Locale.ROOT)) {
            case "ascend", "asc" -> Direction.ASCEND;
            case "descend", "desc" -> Direction.DESCEND;
            default ->
                throw ErrorClass.INVALID_ARGUMENT.error("direction is '%s', but must be 'ascend' or 'descend'.", word);
        };
    }
}
