package dev.gpuops.spark.matmul;

import dev.gpuops.ErrorClass;
import dev.gpuops.Layout;
import dev.gpuops.Matmul;
import dev.gpuops.Overflow;
import dev.gpuops.Scalar;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.plan.Arguments;
import dev.gpuops.spark.plan.Constants;
import dev.gpuops.spark.plan.SqlFunction;
import java.math.BigDecimal;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StructType;

/** The four SQL functions of matrix multiply. */
public final class MatmulFunctions {
    private static final List<String> MATRICES = List.of("a", "b");
    private static final List<String> FLAT = List.of("a", "b", "m", "n", "k");
    private static final List<String> OPTIONS = List.of("alpha", "transpose", "c", "beta", "unsigned", "overflow");
    private static final List<String> FLAT_OPTIONS = Stream.concat(
                    OPTIONS.stream(), Stream.of("layout", "stride_a", "stride_b"))
            .toList();

    public static final List<SqlFunction> ALL = List.of(
            new SqlFunction(
                    "gpu_matmul",
                    MATRICES,
                    OPTIONS,
                    "Returns alpha * op(a) * op(b) + beta * c. A flat array is a vector, and a three-deep one a batch.",
                    "SELECT gpu_matmul(array(array(1, 2), array(3, 4)), array(array(1, 0), array(1, 1)), transpose => 'TN')",
                    "[[4,3],[6,4]]",
                    arguments -> build(arguments, false, false)),
            new SqlFunction(
                    "gpu_matmul_strided",
                    FLAT,
                    FLAT_OPTIONS,
                    "Multiplies the m by k matrices in the flat array a by the k by n matrices in b, and returns them flat.",
                    "SELECT gpu_matmul_strided(array(1, 2, 3, 4), array(10, 100), 1, 1, 2)",
                    "[210,430]",
                    arguments -> build(arguments, true, false)),
            new SqlFunction(
                    "gpu_matmul_sum",
                    MATRICES,
                    OPTIONS,
                    "Returns the sum of all that gpu_matmul would give for the rows of a group.",
                    "SELECT gpu_matmul_sum(x, x, transpose => 'TN') FROM VALUES (array(array(1, 2))), (array(array(3, 4))) AS t(x)",
                    "[[10,14],[14,20]]",
                    arguments -> build(arguments, false, true)),
            new SqlFunction(
                    "gpu_matmul_strided_sum",
                    FLAT,
                    FLAT_OPTIONS,
                    "Returns the sum of all matrices that gpu_matmul_strided would give for the rows of a group.",
                    "SELECT gpu_matmul_strided_sum(x, x, 2, 2, 1) FROM VALUES (array(1, 2)), (array(3, 4)) AS t(x)",
                    "[10,14,14,20]",
                    arguments -> build(arguments, true, true)));

    private MatmulFunctions() {}

    private static Expression build(Arguments arguments, boolean strided, boolean sum) {
        Matmul options = options(arguments);
        MatmulTypes types = new MatmulTypes(arguments, options, strided ? 1 : 2);
        Codec a = types.codec("a");
        Codec b = types.codec("b");
        Codec c = options.beta().isZero() ? null : types.codec("c");
        String name = arguments.functionName();
        Multiplication multiplication;
        if (strided) {
            StridedGeometry geometry = new StridedGeometry(arguments.has("stride_a"), arguments.has("stride_b"));
            geometry.parameters().forEach(parameter -> checkParameter(parameter, arguments.get(parameter)));
            multiplication = Multiplication.strided(
                    name, options, geometry, size -> arguments.get(size).dataType(), a, b, c, types.result(1));
        } else {
            int deepest = sum ? 2 : Integer.MAX_VALUE;
            int rank = NestedGeometry.resultRank(Math.min(deepest, a.rank()), Math.min(deepest, b.rank()));
            multiplication = Multiplication.nested(name, options, a, b, c, types.result(rank));
        }
        List<Expression> operands = multiplication.operands().stream()
                .map(operand -> arguments.asGiven(operand.name()))
                .toList();
        return SqlFunction.call(multiplication.asComputation(sum), operands);
    }

    private static Matmul options(Arguments arguments) {
        Scalar beta = scalar(arguments, "beta", arguments.has("c") ? Scalar.ONE : Scalar.ZERO);
        if (!beta.isZero() && !arguments.has("c")) {
            throw ErrorClass.INVALID_ARGUMENT.error("beta is %s, but there is no c for it to scale.", beta);
        }
        return Multiplication.withTranspose(Matmul.of(0, 0, 0), arguments.text("transpose", "NN"))
                .withAlpha(scalar(arguments, "alpha", Scalar.ONE))
                .withBeta(beta)
                .withLayout(arguments.choice("layout", Layout.ROW))
                .withOverflow(
                        arguments.choice("overflow", SQLConf.get().ansiEnabled() ? Overflow.ERROR : Overflow.WRAP))
                .withPrecision(arguments.settings().precision());
    }

    /** A real number, or a {@code struct<re, im>}. */
    private static Scalar scalar(Arguments arguments, String name, Scalar fallback) {
        if (!arguments.has(name)) {
            return fallback;
        }
        Object value =
                arguments.constant(name, "a number", type -> type instanceof NumericType || SqlElement.isComplex(type));
        if (!(arguments.get(name).dataType() instanceof StructType complex)) {
            return number(value);
        }
        double[] parts = new double[2];
        for (int i = 0; i < parts.length; i++) {
            Object part = ((InternalRow) value).get(i, complex.apply(i).dataType());
            if (part == null) {
                throw ErrorClass.INVALID_ARGUMENT.error("%s must be a number, but a part of it is NULL.", name);
            }
            parts[i] = number(part).re();
        }
        int re = SqlElement.realField(complex);
        return Scalar.complex(parts[re], parts[1 - re]);
    }

    private static Scalar number(Object value) {
        if (value instanceof Decimal decimal) {
            BigDecimal exact = decimal.toJavaBigDecimal();
            boolean whole = exact.compareTo(BigDecimal.valueOf(exact.longValue())) == 0;
            return whole ? Scalar.of(exact.longValue()) : Scalar.of(exact.doubleValue());
        }
        Number number = (Number) value;
        return value instanceof Double || value instanceof Float
                ? Scalar.of(number.doubleValue())
                : Scalar.of(number.longValue());
    }

    private static void checkParameter(String name, Expression value) {
        if (!SqlElement.isInteger(value.dataType()) && !(value.dataType() instanceof NullType)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "%s must be an integer, but is %s.", name, value.dataType().simpleString());
        }
        if (Constants.fold(value).map(Literal::value).orElse(null) instanceof Number constant) {
            StridedGeometry.checkParameter(name, constant.longValue());
        }
    }
}
