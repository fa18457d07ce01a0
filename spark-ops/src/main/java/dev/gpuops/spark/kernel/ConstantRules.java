package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Value;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.plan.Constants;
import dev.gpuops.spark.plan.GpuCall;
import dev.gpuops.spark.plan.Scala;
import java.math.BigInteger;
import java.util.Objects;
import java.util.Optional;
import org.apache.spark.sql.catalyst.expressions.CreateNamedStruct;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.RuntimeReplaceable;
import org.apache.spark.sql.catalyst.expressions.Sequence;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/** Translates a kernel's constant subexpressions, which Spark evaluates before the kernel runs. */
final class ConstantRules {
    private ConstantRules() {}

    /**
     * Translates a constant, or returns null if the expression must go through the ordinary rules. A constant whose
     * evaluation fails also returns null, since its branch may never be taken.
     */
    static @Nullable Term translate(Translator translator, KernelInputs inputs, Expression expression) {
        if (!isLeftToSpark(expression)) {
            return null;
        }
        if (Constants.dependsOnQuery(expression)) {
            return inputs.read(expression);
        }
        Optional<Literal> folded = Constants.fold(expression);
        if (folded.isEmpty()) {
            return null;
        }
        Object value = folded.get().value();
        DataType type = expression.dataType();
        if (value == null) {
            return translator.nullOf(type);
        }
        return type instanceof ArrayType || type instanceof StructType
                ? inputs.read(expression)
                : atom(translator, value, expression);
    }

    /**
     * Whether the expression is a constant that Spark should evaluate. Lambdas and integer sequences can be costly to
     * evaluate, so they stay in the kernel if it can compile them.
     */
    private static boolean isLeftToSpark(Expression expression) {
        if (expression instanceof CreateNamedStruct || !Constants.isConstant(expression)) {
            return false;
        }
        boolean compiles = (Translator.hasRule(expression)
                        || expression instanceof RuntimeReplaceable
                        || expression instanceof GpuCall)
                && expression.children().forall(child -> hasKernelType(child.dataType()));
        return !compiles
                || !Scala.anywhere(expression, part -> part instanceof Sequence || part instanceof LambdaFunction);
    }

    private static boolean hasKernelType(DataType type) {
        DataType element = Nesting.of(type).element();
        return element instanceof StructType || Translator.typeOf(element) != null;
    }

    private static Term atom(Translator translator, Object value, Expression source) {
        DataType type = source.dataType();
        if (type instanceof DecimalType decimal) {
            BigInteger digits = ((Decimal) value)
                    .toJavaBigDecimal()
                    .setScale(decimal.scale())
                    .unscaledValue();
            if (digits.bitLength() >= Long.SIZE) {
                throw Unsupported.type(source, type);
            }
            return new Term.Atom(translator.no(), translator.whole(digits.longValue()));
        }
        Value constant = value instanceof Boolean flag
                ? (flag ? translator.yes() : translator.no())
                : SqlElement.isInteger(type)
                        ? translator.whole(((Number) value).longValue())
                        : translator.real(
                                ((Number) value).doubleValue(), Objects.requireNonNull(Translator.typeOf(type)));
        return new Term.Atom(translator.no(), constant);
    }
}
