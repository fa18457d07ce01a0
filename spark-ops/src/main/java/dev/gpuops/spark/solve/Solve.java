package dev.gpuops.spark.solve;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.JavaCodec;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.execution.Computation.Operand;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.execution.RowSelection;
import dev.gpuops.spark.execution.ShapeGroup;
import dev.gpuops.spark.plan.Arguments;
import dev.gpuops.spark.plan.SqlFunction;
import java.nio.IntBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.FloatType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.NumericType;

/**
 * Solves {@code a x = b} for x, in each row.
 *
 * @param givesNull true if a singular a gives NULL, false if it raises an error
 */
public record Solve(String name, Codec a, Codec b, Codec result, boolean givesNull) implements Operator {
    enum Singular {
        ERROR,
        NULL
    }

    public static final SqlFunction FUNCTION = new SqlFunction(
            "gpu_solve",
            List.of("a", "b"),
            List.of("singular"),
            "Returns x with a x = b, for a square matrix a and a vector or a matrix b. A singular a is an error, or NULL with singular => 'null'.",
            "SELECT gpu_solve(array(array(0, 2), array(4, 1)), array(6, 7))",
            "[1.0,3.0]",
            Solve::build);

    private static Expression build(Arguments arguments) {
        Nesting a = operand(arguments, "a", 2, "a matrix");
        Nesting b = operand(arguments, "b", 1, "a vector or a matrix");
        ElementType type = a.element() instanceof FloatType && b.element() instanceof FloatType
                ? ElementType.FLOAT32
                : ElementType.FLOAT64;
        int rank = Math.max(1, b.rank());
        Solve solve = new Solve(
                arguments.functionName(),
                SqlCodec.converting(2, a.element(), false, type),
                SqlCodec.converting(rank, b.element(), false, type),
                SqlCodec.of(rank, type),
                arguments.choice("singular", Singular.ERROR) == Singular.NULL);
        return SqlFunction.call(solve, List.of(arguments.get("a"), arguments.get("b")));
    }

    private static Nesting operand(Arguments arguments, String name, int leastRank, String kind) {
        DataType type = arguments.get(name).dataType();
        Nesting nesting = Nesting.of(type);
        boolean isReal = nesting.element() instanceof NumericType || nesting.element() instanceof NullType;
        if (!(type instanceof NullType) && (!isReal || nesting.rank() < leastRank || nesting.rank() > 2)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "%s is %s, but must be %s of real numbers. A matrix is an array of its rows.",
                    name, type.simpleString(), kind);
        }
        return nesting;
    }

    /**
     * Creates the operator for Java arrays. {@code type} is the class of b: a vector or a matrix of floats or doubles.
     */
    public static Solve forJava(Class<?> type, boolean givesNull) {
        JavaCodec b = JavaCodec.of(type, false, false);
        if (b.rank() > 2 || b.elementType().isInteger()) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "RddSolve: b is a %s, but must be a vector or a matrix of floats or doubles.",
                    type.getSimpleName());
        }
        return new Solve(
                "RddSolve", JavaCodec.of(b.rank() == 1 ? type.arrayType() : type, false, false), b, b, givesNull);
    }

    @Override
    public List<Operand> operands() {
        return List.of(new Operand("a", a), new Operand("b", b));
    }

    @Override
    public Column run(Invocation call) {
        List<ShapeGroup> groups = call.shapeGroups();
        List<Shape> shapes = groups.stream().map(Solve::shapeOfX).toList();
        Column x = call.allocate(result, groups, shapes);
        Map<RowSelection, DeviceBuffer> outcomes = new LinkedHashMap<>();
        for (int i = 0; i < groups.size(); i++) {
            Shape shape = shapes.get(i);
            RowSelection rows = groups.get(i).rows();
            if (shape.elements() > 0) {
                DeviceBuffer singular = call.onDevice(call.allocate(ElementType.INT32, rows.count()));
                call.stream()
                        .solve(
                                shape.size(0),
                                shape.rank() == 1 ? 1 : shape.size(1),
                                rows.slices(call, call.operand(0)),
                                rows.slices(call, call.operand(1)),
                                rows.slices(call, x),
                                singular);
                outcomes.put(rows, singular);
            }
        }
        outcomes.forEach((rows, singular) ->
                dropSingular(rows, call.stream().read(singular, new int[rows.count()]), x));
        return x;
    }

    private static Shape shapeOfX(ShapeGroup group) {
        Shape matrix = group.shapes().get(0);
        Shape side = group.shapes().get(1);
        if (!Shape.fit(matrix.size(0), matrix.size(1))) {
            throw ErrorClass.SHAPE_MISMATCH.error("a is %s, but must be square.", matrix);
        }
        if (side.size(0) != matrix.size(0)) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "a is %s and b is %s, but b must have one entry for each row of a.", matrix, side);
        }
        return side;
    }

    private void dropSingular(RowSelection rows, int[] zeroPivots, Column x) {
        IntBuffer next = IntBuffer.wrap(zeroPivots);
        rows.forEachRange((from, to) -> {
            for (int row = from; row < to; row++) {
                int pivot = next.get();
                if (pivot != 0 && !givesNull) {
                    throw ErrorClass.SINGULAR_MATRIX.error(
                            "a is %s and singular: its column %d depends on those before it, or is zero (counting from %d).",
                            Shape.of(x.shapeOf(row).size(0), x.shapeOf(row).size(0)),
                            pivot - 1 + a.firstIndex(),
                            a.firstIndex());
                } else if (pivot != 0) {
                    x.nulls().set(row);
                }
            }
        });
    }
}
