package dev.gpuops.spark.kernel;

import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BinaryOperator;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Abs;
import org.apache.spark.sql.catalyst.expressions.Add;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.ArrayAggregate;
import org.apache.spark.sql.catalyst.expressions.ArrayTransform;
import org.apache.spark.sql.catalyst.expressions.AttributeReference;
import org.apache.spark.sql.catalyst.expressions.BindReferences;
import org.apache.spark.sql.catalyst.expressions.BitwiseXor;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Coalesce;
import org.apache.spark.sql.catalyst.expressions.CreateNamedStruct;
import org.apache.spark.sql.catalyst.expressions.Divide;
import org.apache.spark.sql.catalyst.expressions.EqualNullSafe;
import org.apache.spark.sql.catalyst.expressions.EqualTo;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.Greatest;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.IntegralDivide;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Least;
import org.apache.spark.sql.catalyst.expressions.LessThan;
import org.apache.spark.sql.catalyst.expressions.Literal$;
import org.apache.spark.sql.catalyst.expressions.Multiply;
import org.apache.spark.sql.catalyst.expressions.NaNvl;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.NamedLambdaVariable;
import org.apache.spark.sql.catalyst.expressions.Not;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.expressions.Pmod;
import org.apache.spark.sql.catalyst.expressions.Sqrt;
import org.apache.spark.sql.catalyst.expressions.Subtract;
import org.apache.spark.sql.catalyst.expressions.UnaryMinus;
import org.apache.spark.sql.catalyst.expressions.package$;
import org.apache.spark.sql.catalyst.types.DataTypeUtils;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import scala.Option;
import scala.collection.immutable.Seq;

/** Builds resolved expressions over the columns of one table, with no parser or analyzer. */
final class TestExpressions {
    private static final Seq<AttributeReference> COLUMNS = DataTypeUtils.toAttributes(new StructType()
            .add("i", DataTypes.LongType)
            .add("j", DataTypes.LongType)
            .add("a", DataTypes.DoubleType)
            .add("b", DataTypes.DoubleType)
            .add("x", DataTypes.createArrayType(DataTypes.DoubleType)));

    static final Expression I = COLUMNS.apply(0);
    static final Expression J = COLUMNS.apply(1);
    static final Expression A = COLUMNS.apply(2);
    static final Expression B = COLUMNS.apply(3);
    static final Expression X = COLUMNS.apply(4);

    private static final List<Long> WHOLES = List.of(0L, 1L, -1L, 2L, 3L, -7L, 64L, Long.MIN_VALUE, Long.MAX_VALUE);
    private static final List<Double> REALS =
            List.of(0.0, -0.0, 1.0, -2.5, 0.1, 1e300, Double.MIN_VALUE, Double.NaN, 1 / 0.0, -1 / 0.0);

    private TestExpressions() {}

    static Expression bind(Expression expression) {
        return BindReferences.bindReference(expression, package$.MODULE$.AttributeSeq(Scala.cast(COLUMNS)), false);
    }

    static InternalRow row(Long i, Long j, Double a, Double b, Double... x) {
        return new GenericInternalRow(new Object[] {i, j, a, b, x == null ? null : new GenericArrayData(x)});
    }

    /**
     * Random rows. Regular rows have no NULL and arrays of equal length, so a batch of them runs the kernel variant for
     * regular batches instead of the general one.
     */
    static List<InternalRow> rows(boolean regular, Random random) {
        Supplier<Long> whole = () -> !regular && random.nextInt(6) == 0 ? null : pick(WHOLES, random);
        Supplier<Double> real = () -> !regular && random.nextInt(6) == 0 ? null : pick(REALS, random);
        List<InternalRow> rows = new ArrayList<>();
        while (rows.size() < 30) {
            Double[] x =
                    Stream.generate(real).limit(regular ? 3 : random.nextInt(5)).toArray(Double[]::new);
            rows.add(
                    row(whole.get(), whole.get(), real.get(), real.get(), regular || random.nextInt(6) > 0 ? x : null));
        }
        return rows;
    }

    private static <T> T pick(List<T> choices, Random random) {
        return choices.get(random.nextInt(choices.size()));
    }

    static Expression cast(Expression value, DataType type) {
        return new Cast(value, type, Option.apply("UTC"));
    }

    static Expression literal(Object value) {
        return Literal$.MODULE$.apply(value);
    }

    static Expression struct(Expression... fields) {
        List<Expression> children = new ArrayList<>();
        for (Expression field : fields) {
            children.addAll(List.of(literal("f" + children.size()), field));
        }
        return new CreateNamedStruct(Scala.seq(children));
    }

    private static NamedLambdaVariable variable(DataType type) {
        return new NamedLambdaVariable("v", type, true, NamedExpression.newExprId(), new AtomicReference<>());
    }

    /** A lambda of one double. */
    static Expression lambda(UnaryOperator<Expression> body) {
        NamedLambdaVariable value = variable(DataTypes.DoubleType);
        return new LambdaFunction(body.apply(value), Scala.seqOf(value), false);
    }

    /** A lambda of two doubles. */
    static Expression lambda(BinaryOperator<Expression> body) {
        NamedLambdaVariable first = variable(DataTypes.DoubleType);
        NamedLambdaVariable second = variable(DataTypes.DoubleType);
        return new LambdaFunction(body.apply(first, second), Scala.seqOf(first, second), false);
    }

    static Expression transform(Expression array, UnaryOperator<Expression> body) {
        return new ArrayTransform(array, lambda(body));
    }

    static Expression sum(Expression array, UnaryOperator<Expression> term) {
        return new ArrayAggregate(
                array, literal(0.0), lambda((sum, v) -> new Add(sum, term.apply(v))), lambda(sum -> sum));
    }

    /** A random expression of type bigint or double, which may raise ANSI errors. */
    static Expression number(boolean isWhole, int depth, Random random) {
        if (depth == 0) {
            return pick(isWhole ? List.of(I, J, I, J, literal(3L)) : List.of(A, B, A, B, literal(0.5)), random);
        }
        Expression left = number(isWhole, depth - 1, random);
        Expression right = number(isWhole, random.nextInt(depth), random);
        return switch (random.nextInt(12)) {
            case 0 -> new Add(left, right);
            case 1 -> new Subtract(left, right);
            case 2 -> new Multiply(left, right);
            case 3 -> isWhole ? new IntegralDivide(left, right) : new Divide(left, right);
            case 4 -> isWhole ? new Pmod(left, right) : new Sqrt(left);
            case 5 -> isWhole ? new BitwiseXor(left, right) : new NaNvl(left, right);
            case 6 -> random.nextBoolean() ? new Abs(left) : new UnaryMinus(left);
            case 7 ->
                random.nextBoolean() ? new Least(Scala.seqOf(left, right)) : new Greatest(Scala.seqOf(left, right));
            case 8 -> new Coalesce(Scala.seqOf(left, right));
            case 9 -> cast(number(!isWhole, depth - 1, random), left.dataType());
            default -> new If(condition(depth - 1, random), left, right);
        };
    }

    private static Expression condition(int depth, Random random) {
        boolean isWhole = random.nextBoolean();
        Expression left = number(isWhole, depth, random);
        Expression right = number(isWhole, 0, random);
        return switch (random.nextInt(depth == 0 ? 4 : 6)) {
            case 0 -> new LessThan(left, right);
            case 1 -> new EqualTo(left, right);
            case 2 -> new Not(new EqualNullSafe(left, right));
            case 3 -> new IsNull(left);
            case 4 -> new And(condition(depth - 1, random), new LessThan(right, left));
            default -> new Or(condition(depth - 1, random), new EqualTo(left, right));
        };
    }
}
