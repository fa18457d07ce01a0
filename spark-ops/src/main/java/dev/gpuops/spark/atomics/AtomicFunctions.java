package dev.gpuops.spark.atomics;

import dev.gpuops.AtomicOp;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Scatter;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.JavaCodec;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.execution.Aggregator;
import dev.gpuops.spark.execution.Computation;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.plan.Arguments;
import dev.gpuops.spark.plan.SqlFunction;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.OptionalLong;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DoubleType;
import org.apache.spark.sql.types.FloatType;
import org.apache.spark.sql.types.LongType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.NumericType;
import scala.Option;

/** Builds the SQL functions {@code gpu_atomic} and {@code gpu_scatter}, and their operators for Java arrays. */
public final class AtomicFunctions {
    public static final List<SqlFunction> ALL = List.of(
            new SqlFunction(
                    "gpu_atomic",
                    List.of("op", "target", "operands"),
                    List.of("indices", "compare", "unsigned"),
                    "Updates an array by add, sub, min, max, inc, dec, exch, cas, and, or or xor. Returns struct<values, old>.",
                    "SELECT gpu_atomic('max', array(1, 9, -4), 5)",
                    "[[5,9,5],[1,9,-4]]",
                    AtomicFunctions::atomic),
            new SqlFunction(
                    "gpu_scatter",
                    List.of("op", "index", "value", "size"),
                    List.of("initial", "unsigned"),
                    "Returns an array of size slots, into which each row of a group has combined its value, a number or a vector, at its index, from 1.",
                    "SELECT gpu_scatter('add', i, v, 3) FROM VALUES (1, 10), (3, 20), (1, 5) AS t(i, v)",
                    "[15,0,20]",
                    AtomicFunctions::scatter));

    private AtomicFunctions() {}

    /** Creates the operator of {@code RddAtomics}. Each result is a struct of the updated values and the old values. */
    public static Operator forJava(AtomicOp op, Class<?> type, boolean unsigned, boolean indexed, boolean compares) {
        JavaCodec arrays = JavaCodec.of(type, unsigned, false);
        if (!op.takes(arrays.elementType()) || (indexed && arrays.rank() > 1)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "RddAtomics: %s%s does not take %s.", op, indexed ? " with indices" : "", type.getSimpleName());
        }
        List<Computation.Operand> operands = new ArrayList<>(
                List.of(new Computation.Operand("target", arrays), new Computation.Operand("operands", arrays)));
        if (indexed) {
            operands.add(new Computation.Operand("indices", JavaCodec.of(int[].class, false, false)));
        }
        if (compares) {
            operands.add(new Computation.Operand("compare", arrays));
        }
        return new AtomicUpdate("RddAtomics", op, operands, indexed, 0, arrays, arrays);
    }

    /**
     * Creates the aggregator of {@code RddScatter}. Its operands are the index, a Long, and the value, a Long or a
     * Double. If the result is a matrix, the value is an array with the type of one of its rows.
     */
    public static Aggregator scatterForJava(
            AtomicOp op, Class<?> type, int size, boolean unsigned, List<Long> initial, OptionalLong bound) {
        JavaCodec result = JavaCodec.of(type, unsigned, false);
        if (!op.takes(result.elementType())
                || ScatterAggregate.counts(op) != bound.isPresent()
                || (bound.isPresent() && result.rank() > 1)) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "RddScatter: %s does not take %s %s a bound.",
                    op, type.getSimpleName(), bound.isPresent() ? "with" : "without");
        }
        Scatter scatter = ScatterAggregate.scatterOf(op, result.elementType(), size);
        return new ScatterAggregate(
                "RddScatter",
                op,
                scatter,
                scatterOperands(
                        ElementType.INT64,
                        result.rank() == 1
                                ? SqlCodec.of(0, scatter.type())
                                : JavaCodec.of(type.componentType(), unsigned, false)),
                0,
                new InitialValues(initial.size() > 1 ? Shape.of(initial.size()) : Shape.of(), initial),
                bound.orElse(0),
                true,
                result);
    }

    private static Expression atomic(Arguments arguments) {
        AtomicOp op = op(arguments);
        Nesting target = Nesting.of(arguments.get("target").dataType());
        ElementType type = typeFor(op, "target", target.element(), arguments);
        if (target.rank() == 0 && !(target.element() instanceof NullType)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "target is %s, but must be an array.", target.element().simpleString());
        }
        SqlCodec values = SqlCodec.of(Math.max(1, target.rank()), type);
        List<Computation.Operand> operands = new ArrayList<>(List.of(new Computation.Operand("target", values)));
        operands.add(new Computation.Operand("operands", codec(arguments, "operands", type)));
        SqlCodec old = values;
        if (arguments.has("indices")) {
            SqlCodec indices = codec(arguments, "indices", indexType(arguments, "indices"));
            operands.add(new Computation.Operand("indices", indices));
            old = SqlCodec.of(indices.rank(), type);
        }
        if (arguments.has("compare")) {
            operands.add(new Computation.Operand("compare", codec(arguments, "compare", type)));
        }
        return SqlFunction.call(
                new AtomicUpdate(arguments.functionName(), op, operands, arguments.has("indices"), 1, values, old),
                operands.stream().map(operand -> arguments.get(operand.name())).toList());
    }

    private static Expression scatter(Arguments arguments) {
        AtomicOp op = op(arguments);
        Expression value = arguments.get("value");
        Nesting values = Nesting.of(value.dataType());
        ElementType type = typeFor(op, "value", values.element(), arguments);
        boolean counts = ScatterAggregate.counts(op);
        if (values.rank() > (counts ? 0 : 1)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "value is %s, but must be a number%s.",
                    value.dataType().simpleString(), counts ? "" : " or a flat array");
        }
        ElementType indexType = indexType(arguments, "index");
        if (arguments.get("index").dataType() instanceof ArrayType) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "index is an array, but must be one integer. Use explode or posexplode.");
        }
        Scatter scatter =
                ScatterAggregate.scatterOf(op, type, arguments.whole("size", 0, Long.MIN_VALUE, Long.MAX_VALUE));
        ElementType resultType = op == AtomicOp.ADD || op == AtomicOp.SUB ? scatter.wideType() : type;
        boolean untouchedIsNull =
                !arguments.has("initial") && (op == AtomicOp.MIN || op == AtomicOp.MAX || op == AtomicOp.AND);
        DataType slots = DataTypes.createArrayType(SqlElement.sqlType(resultType), untouchedIsNull);
        boolean ofVectors = values.rank() == 1;
        ScatterAggregate aggregate = new ScatterAggregate(
                arguments.functionName(),
                op,
                scatter,
                scatterOperands(
                        indexType, ofVectors ? codec(arguments, "value", type) : SqlCodec.of(0, scatter.type())),
                1,
                arguments.has("initial")
                        ? constants(arguments, "initial", resultType, values.rank() + 1)
                        : InitialValues.NONE,
                counts ? constants(arguments, "value", type, 0).bits().get(0) : 0,
                SQLConf.get().ansiEnabled(),
                SqlCodec.of(
                        ofVectors ? DataTypes.createArrayType(slots, false) : slots,
                        List.of(),
                        resultType.isUnsigned()));
        return SqlFunction.call(
                aggregate,
                List.of(
                        cast(arguments.get("index"), indexType),
                        counts ? new Literal(1L, DataTypes.LongType) : ofVectors ? value : cast(value, type)));
    }

    private static List<Computation.Operand> scatterOperands(ElementType indexType, Codec value) {
        return List.of(
                new Computation.Operand("index", SqlCodec.of(0, indexType)), new Computation.Operand("value", value));
    }

    private static Expression cast(Expression value, ElementType type) {
        return value.dataType().equals(SqlElement.sqlType(type))
                ? value
                : new Cast(value, SqlElement.sqlType(type), Option.empty());
    }

    private static AtomicOp op(Arguments arguments) {
        return arguments.choice("op", AtomicOp.ADD);
    }

    private static ElementType typeFor(AtomicOp op, String name, DataType given, Arguments arguments) {
        DataType type = given instanceof NullType ? DataTypes.IntegerType : given;
        boolean unsigned = arguments.flag("unsigned");
        boolean isNumber =
                SqlElement.isInteger(type) || (!unsigned && (type instanceof FloatType || type instanceof DoubleType));
        ElementType element = SqlElement.elementType(type, unsigned || ScatterAggregate.counts(op), false);
        if (!isNumber || !op.takes(element)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "%s%s takes int and bigint%s, but %s has %s.",
                    unsigned ? "unsigned " : "",
                    op.name().toLowerCase(Locale.ROOT),
                    op.takes(ElementType.FLOAT64) && !unsigned ? ", float and double" : "",
                    name,
                    type.simpleString());
        }
        return element;
    }

    private static ElementType indexType(Arguments arguments, String name) {
        DataType type = Nesting.of(arguments.get(name).dataType()).element();
        if (!SqlElement.isInteger(type) && !(type instanceof NullType)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("%s must be of integers, but has %s.", name, type.simpleString());
        }
        return type instanceof LongType ? ElementType.INT64 : ElementType.INT32;
    }

    /** Returns the codec that reads a scalar or array argument and widens its elements to {@code type}. */
    private static SqlCodec codec(Arguments arguments, String name, ElementType type) {
        Nesting given = Nesting.of(arguments.get(name).dataType());
        if (!widens(given.element(), SqlElement.sqlType(type)) && !(given.element() instanceof NullType)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "%s has %s, which does not widen to %s.",
                    name,
                    given.element().simpleString(),
                    SqlElement.sqlType(type).simpleString());
        }
        return SqlCodec.converting(given.rank(), given.element(), type.isUnsigned(), type);
    }

    /**
     * Whether {@code from} widens to {@code to}. An integer type accepts integers that are no wider, and a
     * floating-point type accepts any numeric type, with rounding.
     */
    private static boolean widens(DataType from, DataType to) {
        return SqlElement.isInteger(to)
                ? SqlElement.isInteger(from) && from.defaultSize() <= to.defaultSize()
                : from instanceof NumericType;
    }

    /** Reads a constant argument that has at most {@code mostRank} dimensions. */
    private static InitialValues constants(Arguments arguments, String name, ElementType type, int mostRank) {
        SqlCodec codec = codec(arguments, name, type);
        String kind = mostRank < 2 ? "a number or a flat array" : "a number, a flat array or a matrix";
        Object value = arguments.constant(name, kind, unused -> codec.rank() <= mostRank);
        ArrayData entries = value instanceof ArrayData array ? array : new GenericArrayData(new Object[] {value});
        int count = entries.numElements();
        int width = codec.rank() == 2 && count > 0 && !entries.isNullAt(0)
                ? entries.getArray(0).numElements()
                : 0;
        List<Long> bits = new ArrayList<>();
        for (int i = 0; i < count; i++) {
            requirePresent(entries, i, name);
            if (codec.rank() < 2) {
                bits.add(SqlElement.wideBits(entries, i, codec.leaf(), type));
                continue;
            }
            ArrayData row = entries.getArray(i);
            if (row.numElements() != width) {
                throw ErrorClass.RAGGED_ARRAY.error(
                        "%s has rows of %d and of %d elements.", name, width, row.numElements());
            }
            for (int j = 0; j < width; j++) {
                requirePresent(row, j, name + "[" + (i + 1) + "]");
                bits.add(SqlElement.wideBits(row, j, codec.leaf(), type));
            }
        }
        return new InitialValues(Shape.of(Arrays.copyOf(new int[] {count, width}, codec.rank())), bits);
    }

    private static void requirePresent(ArrayData array, int index, String name) {
        if (array.isNullAt(index)) {
            throw ErrorClass.NULL_ELEMENT.error("%s[%d] is NULL (positions count from 1).", name, index + 1);
        }
    }
}
