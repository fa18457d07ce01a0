package dev.gpuops.spark.transpose;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Slices;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.JavaCodec;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.execution.RowSelection;
import dev.gpuops.spark.execution.ShapeGroup;
import dev.gpuops.spark.plan.Arguments;
import dev.gpuops.spark.plan.SqlFunction;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.FloatType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StructType;

/** Swaps the last two dimensions of each row's array. */
public record Transposition(String name, Codec a, Codec result, boolean conjugates) implements Operator {
    public static final SqlFunction FUNCTION = new SqlFunction(
            "gpu_transpose",
            List.of("a"),
            List.of("conjugate"),
            "Swaps the last two dimensions of an array. conjugate => true also negates the im of each struct<re, im>.",
            "SELECT gpu_transpose(array(array(1, 2, 3), array(4, 5, 6)))",
            "[[1,4],[2,5],[3,6]]",
            Transposition::build);

    private static Expression build(Arguments arguments) {
        Expression given = arguments.get("a");
        DataType type = given.dataType() instanceof NullType
                ? SqlCodec.of(2, ElementType.FLOAT64).dataType()
                : given.dataType();
        Nesting nesting = Nesting.of(type);
        DataType element = nesting.element();
        boolean isComplex = SqlElement.isComplex(element);
        boolean isPlain =
                SqlElement.storedAs(element) != null || element instanceof BooleanType || element instanceof NullType;
        if (nesting.rank() < 2 || !(isComplex || isPlain)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "a is %s, but must be a matrix, or a deeper array, of numbers, booleans, dates, timestamps or struct<re, im>.",
                    type.simpleString());
        }
        Codec source = SqlCodec.of(type);
        Codec result = source;
        if (isComplex) {
            boolean ofFloats =
                    Stream.of(((StructType) element).fields()).allMatch(part -> part.dataType() instanceof FloatType);
            ElementType complex = ofFloats ? ElementType.COMPLEX_FLOAT32 : ElementType.COMPLEX_FLOAT64;
            source = SqlCodec.converting(nesting.rank(), element, false, complex);
            result = SqlCodec.of(nesting.rank(), complex);
        }
        return SqlFunction.call(
                new Transposition(arguments.functionName(), source, result, arguments.flag("conjugate")),
                List.of(given));
    }

    /** Creates the operator for Java's primitive arrays. */
    public static Transposition forJava(Class<?> type, boolean complex, boolean conjugates) {
        JavaCodec codec = JavaCodec.of(type, false, complex);
        if (codec.rank() < 2) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("RddTranspose: a %s has only one dimension.", type.getSimpleName());
        }
        return new Transposition("RddTranspose", codec, codec, conjugates);
    }

    @Override
    public List<Operand> operands() {
        return List.of(new Operand("a", a));
    }

    @Override
    public Column run(Invocation call) {
        List<ShapeGroup> groups = call.shapeGroups();
        Column target = call.allocate(
                result,
                groups,
                groups.stream().map(group -> swapped(group.shapes().get(0))).toList());
        for (ShapeGroup group : groups) {
            Shape shape = group.shapes().get(0);
            if (shape.elements() > 0) {
                int rows = shape.size(shape.rank() - 2);
                int columns = shape.size(shape.rank() - 1);
                long size = (long) rows * columns;
                call.stream()
                        .transpose(
                                rows,
                                columns,
                                conjugates,
                                matrices(call, group, call.operand(0), size),
                                matrices(call, group, target, size));
            }
        }
        return target;
    }

    private static Shape swapped(Shape shape) {
        int[] sizes = shape.sizes();
        int last = sizes.length - 1;
        sizes[last] = shape.size(last - 1);
        sizes[last - 1] = shape.size(last);
        return Shape.of(sizes);
    }

    /** Locates every matrix of {@code size} elements in each of a group's rows. */
    private static Slices matrices(Invocation call, ShapeGroup group, Column column, long size) {
        RowSelection rows = group.rows();
        int perRow = (int) (group.shapes().get(0).elements() / size);
        if (perRow == 1) {
            return rows.slices(call, column);
        }
        long[] starts = rows.startsIn(column);
        long[] offsets = new long[starts.length * perRow];
        Arrays.setAll(offsets, matrix -> starts[matrix / perRow] + matrix % perRow * size);
        return Slices.at(call.onDevice(column), offsets);
    }
}
