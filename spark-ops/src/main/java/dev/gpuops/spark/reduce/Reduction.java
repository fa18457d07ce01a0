package dev.gpuops.spark.reduce;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.ReduceOp;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.JavaCodec;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.execution.ShapeGroup;
import dev.gpuops.spark.plan.Arguments;
import dev.gpuops.spark.plan.SqlFunction;
import java.lang.invoke.MethodType;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DoubleType;
import org.apache.spark.sql.types.FloatType;
import org.apache.spark.sql.types.NullType;

/**
 * Reduces each row's array along one dimension, or over all its elements, with one request for a whole batch.
 *
 * @param dimension the dimension to reduce, from 0, or {@link #ALL}
 */
public record Reduction(String name, ReduceOp op, Codec a, Codec result, int dimension, boolean checksOverflow)
        implements Operator {
    public static final int ALL = -1;

    public static final SqlFunction FUNCTION = new SqlFunction(
            "gpu_reduce",
            List.of("op", "a"),
            List.of("dim"),
            "Combines the elements of an array by add, mul, min, max, and, or or xor: all of them, or along one dimension. It skips NULLs.",
            "SELECT gpu_reduce('add', array(array(1, 2), array(3, 4)), dim => 1)",
            "[4,6]",
            Reduction::build);

    private static Expression build(Arguments arguments) {
        ReduceOp op = arguments.choice("op", ReduceOp.ADD);
        Expression given = arguments.get("a");
        Nesting nesting = Nesting.of(given.dataType());
        DataType element = nesting.element();
        boolean isFlags = element instanceof BooleanType && op != ReduceOp.ADD && op != ReduceOp.MUL;
        boolean isNumber =
                SqlElement.isInteger(element) || element instanceof FloatType || element instanceof DoubleType;
        int rank = Math.max(1, nesting.rank());
        SqlCodec source = element instanceof NullType
                ? SqlCodec.converting(rank, element, false, ElementType.INT32)
                : SqlCodec.of(given.dataType());
        if (!(element instanceof NullType)
                && (nesting.rank() == 0 || !(isFlags || isNumber) || !op.takes(source.elementType()))) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "a is %s, but must be an array of integers; or of floats or doubles, for add, mul, min and max; or of booleans, for min, max, and, or and xor.",
                    given.dataType().simpleString());
        }
        int dimension = (int) arguments.whole("dim", ALL + 1, 1, rank) - 1;
        DataType type = isFlags ? element : SqlElement.sqlType(op.resultType(source.elementType()));
        for (int level = 1; dimension != ALL && level < rank; level++) {
            type = DataTypes.createArrayType(type, true);
        }
        return SqlFunction.call(
                new Reduction(
                        arguments.functionName(),
                        op,
                        source,
                        SqlCodec.of(type),
                        dimension,
                        SQLConf.get().ansiEnabled()),
                List.of(given));
    }

    /**
     * Creates the operator for Java's primitive arrays. {@code resultType} must be the result's actual class, which is
     * a boxed number if no dimension remains.
     */
    public static Reduction forJava(ReduceOp op, Class<?> type, int dimension, Class<?> resultType) {
        JavaCodec source = JavaCodec.of(type, false, false);
        if (!op.takes(source.elementType()) || dimension >= source.rank()) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "RddReduce: %s does not take a %s%s.",
                    op, type.getSimpleName(), dimension == ALL ? "" : " along dim " + dimension);
        }
        ElementType element = op.resultType(source.elementType());
        Codec result = dimension == ALL || source.rank() == 1
                ? SqlCodec.of(0, element)
                : JavaCodec.of(source.rank() - 1, element);
        Class<?> expected = result instanceof JavaCodec arrays
                ? arrays.type()
                : MethodType.methodType(JavaCodec.of(1, element).type().componentType())
                        .wrap()
                        .returnType();
        if (resultType != expected) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "RddReduce: the result is a %s, not a %s.", expected.getSimpleName(), resultType.getSimpleName());
        }
        return new Reduction("RddReduce", op, source, result, dimension, true);
    }

    @Override
    public List<Operand> operands() {
        return List.of(new Operand("a", a));
    }

    @Override
    public boolean givesNull() {
        return true;
    }

    /** A reduction along one dimension can fail on a ragged array, and an integer sum or product can overflow. */
    @Override
    public boolean canFail() {
        boolean canOverflow =
                checksOverflow && a.elementType().isInteger() && (op == ReduceOp.ADD || op == ReduceOp.MUL);
        return dimension != ALL || canOverflow;
    }

    @Override
    public Column run(Invocation call) {
        if (a instanceof JavaCodec) {
            // Java's arrays must be rectangular, and cannot hold the NULL that an empty line gives.
            for (ShapeGroup group : call.shapeGroups()) {
                Shape shape = group.shapes().get(0);
                if (result.rank() > 0 && dimension == a.rank() - 1 && shape.size(dimension) == 0) {
                    throw ErrorClass.SHAPE_MISMATCH.error("a is %s, and an empty line has no result.", shape);
                }
            }
        }
        Column arrays = call.operand(0);
        ReducedLines lines = new ReducedLines(arrays, dimension, call.rows(), call.skipped());
        Column.Numbers results = call.allocate(result.elementType(), lines.results());
        if (arrays.numbers().count() > 0) {
            byte[] flags = lines.skippedElements();
            call.stream()
                    .reduce(
                            op,
                            checksOverflow,
                            lines.request(),
                            call.onDevice(arrays),
                            flags == null ? null : call.upload(ElementType.INT8, flags),
                            call.onDevice(results));
        }
        return lines.around(results);
    }
}
