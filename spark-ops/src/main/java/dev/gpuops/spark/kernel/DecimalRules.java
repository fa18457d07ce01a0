package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import java.math.BigInteger;
import org.apache.spark.sql.catalyst.expressions.Abs;
import org.apache.spark.sql.catalyst.expressions.Add;
import org.apache.spark.sql.catalyst.expressions.BinaryArithmetic;
import org.apache.spark.sql.catalyst.expressions.Ceil;
import org.apache.spark.sql.catalyst.expressions.Divide;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Floor;
import org.apache.spark.sql.catalyst.expressions.IntegralDivide;
import org.apache.spark.sql.catalyst.expressions.Multiply;
import org.apache.spark.sql.catalyst.expressions.Pmod;
import org.apache.spark.sql.catalyst.expressions.RoundBase;
import org.apache.spark.sql.catalyst.expressions.Subtract;
import org.apache.spark.sql.catalyst.expressions.UnaryExpression;
import org.apache.spark.sql.catalyst.expressions.UnaryMinus;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DecimalType;

/**
 * Translates decimals that are intermediate values, as in {@code cast(n * 2.5 as double)}. A decimal is held as its
 * unscaled value, in a long.
 */
final class DecimalRules {
    /**
     * The largest supported scale. Up to this scale, a decimal's fractional digits, as an integer, are exact in a
     * double.
     */
    static final int MOST_SCALE = 15;

    private final Translator t;

    /** Whether an unscaled value has overflowed a long so far. */
    private Value isLost;

    private DecimalRules(Translator t) {
        this.t = t;
        isLost = t.no();
    }

    static boolean takes(DataType type) {
        return type instanceof DecimalType decimal && decimal.scale() >= 0 && decimal.scale() <= MOST_SCALE;
    }

    /** Whether the node is arithmetic on decimals. Comparisons and conditionals need no decimal rule. */
    static boolean takes(Expression node) {
        return (node instanceof BinaryArithmetic
                        || node instanceof UnaryMinus
                        || node instanceof Abs
                        || node instanceof Floor
                        || node instanceof Ceil)
                && node.children().head().dataType() instanceof DecimalType;
    }

    static Term translate(Translator t, Expression node, TranslationScope scope) {
        DecimalRules rules = new DecimalRules(t);
        Term.Atom result;
        if (node instanceof UnaryExpression unary) {
            result = ArithmeticRules.unary(t, unary, scope, x -> rules.unary(unary, x));
        } else if (node instanceof Add || node instanceof Subtract || node instanceof Multiply) {
            result = ArithmeticRules.binary(t, (BinaryArithmetic) node, scope, (a, b) -> rules.binary(node, a, b));
        } else {
            result = ArithmeticRules.division(t, (BinaryArithmetic) node, scope, (a, b) -> rules.binary(node, a, b));
        }
        return rules.checked(result, scope);
    }

    static Term round(Translator t, RoundBase node, TranslationScope scope, Term.Atom x, int scale, Rounding rounding) {
        DecimalRules rules = new DecimalRules(t);
        int given = scaleOf(node.left().dataType());
        int kept = Math.min(scale, given);
        Value digits = rules.rescale(rounding.dropDigits(x.value(), given - kept), kept, scaleOf(node.dataType()));
        return rules.checked(new Term.Atom(x.isNull(), digits), scope);
    }

    /** Casts an integer or a decimal to a decimal type. The result is NULL where the value does not fit that type. */
    static Term.Atom cast(Translator t, Term.Atom x, DataType from, DecimalType to, TranslationScope scope) {
        DecimalRules rules = new DecimalRules(t);
        Value digits = rules.rescale(x.value(), scaleOf(from), to.scale());
        if (to.precision() > Rounding.LONG_DIGITS) {
            return rules.checked(new Term.Atom(x.isNull(), digits), scope);
        }
        Value limit = tenTo(t, to.precision());
        Value fits = limit.apply(Op.NEGATE)
                .lessThan(digits)
                .and(digits.lessThan(limit))
                .and(rules.isLost.not());
        return new Term.Atom(x.isNull().or(fits.not()), digits);
    }

    static Value truncate(Translator t, Value digits, DataType type) {
        return digits.dividedBy(tenTo(t, scaleOf(type)));
    }

    /**
     * Converts a decimal to the nearest double. An unscaled value that is not exact in a double is first split into its
     * integer and fractional parts.
     */
    static Value toDouble(Translator t, Value digits, DataType type) {
        if (scaleOf(type) == 0) {
            return digits.to(Type.DOUBLE);
        }
        Value unit = tenTo(t, scaleOf(type));
        Value whole = digits.dividedBy(unit);
        Value rest = digits.apply(Op.REMAINDER, unit);
        // Above 2^53 the fraction can only break a rounding tie, so one sticky bit below the double's last bit stands
        // in for it.
        Value sign = rest.lessThan(t.whole(0))
                .select(t.whole(-1), t.whole(0).lessThan(rest).select(t.whole(1), t.whole(0)));
        Value large = whole.times(t.whole(4)).plus(sign).to(Type.DOUBLE).times(t.real(0.25, Type.DOUBLE));
        Value medium = whole.to(Type.DOUBLE).plus(rest.to(Type.DOUBLE).dividedBy(unit.to(Type.DOUBLE)));
        return isExact(t, digits)
                .select(
                        digits.to(Type.DOUBLE).dividedBy(unit.to(Type.DOUBLE)),
                        isExact(t, whole).select(medium, large));
    }

    private static Value isExact(Translator t, Value whole) {
        return t.whole(-(1L << 53)).lessThan(whole).and(whole.lessThan(t.whole(1L << 53)));
    }

    private Value unary(UnaryExpression node, Value x) {
        if (node instanceof UnaryMinus || node instanceof Abs) {
            isLost = x.equalTo(t.whole(Long.MIN_VALUE));
            return x.apply(node instanceof Abs ? Op.ABS : Op.NEGATE);
        }
        Value zero = t.whole(0);
        Value rest = x.apply(Op.REMAINDER, tenTo(t, scaleOf(node.child().dataType())));
        return truncate(t, x, node.child().dataType())
                .plus(
                        node instanceof Floor
                                ? rest.lessThan(zero).select(t.whole(-1), zero)
                                : zero.lessThan(rest).select(t.whole(1), zero));
    }

    private Value binary(Expression node, Value left, Value right) {
        int first = scaleOf(node.children().head().dataType());
        int second = scaleOf(node.children().last().dataType());
        int result = scaleOf(node.dataType());
        if (node instanceof Multiply) {
            isLost = ArithmeticRules.productOverflows(t, left, right);
            return rescale(left.times(right), first + second, result);
        }
        int common = Math.max(first, node instanceof Divide ? second + result : second);
        Value a = rescale(left, first, common);
        Value b = rescale(right, second, node instanceof Divide ? common - result : common);
        if (node instanceof Add || node instanceof Subtract) {
            Op op = node instanceof Add ? Op.ADD : Op.SUBTRACT;
            isLost = isLost.or(ArithmeticRules.sumOverflows(t, op, a, b));
            return rescale(a.apply(op, b), common, result);
        }
        Value least = t.whole(Long.MIN_VALUE);
        isLost = isLost.or(a.equalTo(least)).or(b.equalTo(least));
        if (node instanceof Divide || node instanceof IntegralDivide) {
            return node instanceof Divide ? new Rounding(t, false).quotient(a, b) : a.dividedBy(b);
        }
        Value rest = a.apply(Op.REMAINDER, b);
        Value wraps =
                node instanceof Pmod ? rest.lessThan(t.whole(0)).and(t.whole(0).lessThan(b)) : t.no();
        return rescale(wraps.select(rest.plus(b), rest), common, result);
    }

    private Value rescale(Value digits, int from, int to) {
        if (to <= from) {
            return new Rounding(t, false).dropDigits(digits, from - to);
        }
        Value unit = tenTo(t, to - from);
        isLost = isLost.or(
                to - from > Rounding.LONG_DIGITS
                        ? digits.equalTo(t.whole(0)).not()
                        : ArithmeticRules.productOverflows(t, digits, unit));
        return digits.times(unit);
    }

    private Term.Atom checked(Term.Atom result, TranslationScope scope) {
        t.refuseIf(
                isLost.and(result.isNull().not()),
                scope,
                "a decimal needs more than the 18 digits that a kernel holds. Write constants as in 2.5d.");
        return result;
    }

    private static Value tenTo(Translator t, int power) {
        return t.whole(BigInteger.TEN.pow(power).longValue());
    }

    private static int scaleOf(DataType type) {
        return type instanceof DecimalType decimal ? decimal.scale() : 0;
    }
}
