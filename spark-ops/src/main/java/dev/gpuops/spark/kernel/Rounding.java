package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import dev.gpuops.spark.plan.Constants;
import java.math.BigDecimal;
import java.math.BigInteger;
import org.apache.spark.sql.catalyst.expressions.BRound;
import org.apache.spark.sql.catalyst.expressions.Round;
import org.apache.spark.sql.catalyst.expressions.RoundBase;
import org.apache.spark.sql.types.DecimalType;

/**
 * Translates {@code round} and {@code bround}. Spark rounds a floating-point number by its shortest decimal text, so
 * 2.675 is a tie even though the double is slightly less than 2.675.
 */
final class Rounding {
    /** The largest exponent for which a power of ten fits in a long. */
    static final int LONG_DIGITS = 18;

    /**
     * Rounding to a scale above this leaves every double unchanged, and rounding to one below its negative gives zero.
     */
    private static final int WIDEST_SCALE = 400;

    private final Translator t;
    private final boolean toEven;

    /** A number as the exact sum of two doubles, the second of which is far the smaller. */
    private record Pair(Value high, Value low) {}

    Rounding(Translator t, boolean toEven) {
        this.t = t;
        this.toEven = toEven;
    }

    static Term round(Translator t, RoundBase node, TranslationScope scope) {
        Term.Atom x = t.atom(node.left(), scope);
        if (!(Constants.evaluate(node.right()) instanceof Integer given)) {
            return t.nullOf(node.dataType());
        }
        int scale = Math.max(-WIDEST_SCALE, Math.min(WIDEST_SCALE, given));
        Rounding rounding = new Rounding(t, node instanceof BRound);
        Type type = x.value().type();
        if (node.dataType() instanceof DecimalType) {
            return DecimalRules.round(t, node, scope, x, scale, rounding);
        }
        if (type.isReal()) {
            return new Term.Atom(
                    x.isNull(),
                    rounding.ofReal(x.value().to(Type.DOUBLE), scale).to(type));
        }
        if (scale >= 0) {
            return x;
        }
        Value count = rounding.dropDigits(x.value(), -scale);
        Value unit = t.whole(BigInteger.TEN.pow(-scale).longValue());
        Value result = t.wrap(count.times(unit), node.dataType());
        Value fits = -scale > LONG_DIGITS
                ? count.equalTo(t.whole(0))
                : result.equalTo(count.times(unit))
                        .and(ArithmeticRules.productOverflows(t, count, unit).not());
        if ((node instanceof Round up && up.ansiEnabled()) || (node instanceof BRound even && even.ansiEnabled())) {
            t.failIf(x.isNull().or(fits).not(), scope, node, x.value(), t.whole(given));
        }
        return new Term.Atom(x.isNull(), result);
    }

    /** Divides an integer by {@code 10^digits}, and rounds the quotient. */
    Value dropDigits(Value x, int digits) {
        if (digits <= LONG_DIGITS) {
            return digits == 0
                    ? x
                    : quotient(x, t.whole(BigInteger.TEN.pow(digits).longValue()));
        }
        // 10^19 does not fit in a long, but half of it does, and that is the threshold for rounding away from zero.
        long least = 5 * BigInteger.TEN.pow(LONG_DIGITS).longValue() + (toEven ? 1 : 0);
        return digits > LONG_DIGITS + 1 ? t.whole(0) : x.dividedBy(t.whole(least));
    }

    /**
     * Divides one integer by another and rounds to the nearest, with ties to even or away from zero as {@code toEven}
     * says.
     */
    Value quotient(Value a, Value b) {
        Value zero = t.whole(0);
        Value truncated = a.dividedBy(b);
        Value past = a.apply(Op.REMAINDER, b).apply(Op.ABS);
        Value toGo = b.apply(Op.ABS).minus(past);
        Value tieGoesOn = toEven ? truncated.and(t.whole(1)).equalTo(t.whole(1)) : t.yes();
        Value step = a.apply(Op.XOR, b).lessThan(zero).select(t.whole(-1), t.whole(1));
        return truncated.plus(
                toGo.lessThan(past).or(toGo.equalTo(past).and(tieGoesOn)).select(step, zero));
    }

    /**
     * Rounds a double. Spark rounds through BigDecimal, which has no negative zero, so adding 0 drops a zero's sign.
     */
    private Value ofReal(Value x, int scale) {
        Value size = x.apply(Op.ABS);
        Value rounded = scale == 0 ? toWhole(size) : toScale(size, scale);
        return x.lessThan(real(0)).select(rounded.apply(Op.NEGATE), rounded).plus(real(0));
    }

    private Value toWhole(Value size) {
        Value below = size.apply(Op.FLOOR);
        return toEven
                ? size.apply(Op.RINT)
                : real(0.5).atMost(size.minus(below)).select(below.plus(real(1)), below);
    }

    /**
     * Rounds a non-negative double to {@code scale} decimal places. The double is a tie if the halfway decimal is its
     * shortest text. That holds if this decimal parses back to the double, is the nearest decimal of its length, and no
     * shorter decimal parses back to the double.
     */
    private Value toScale(Value size, int scale) {
        Pair scaled = timesFives(size.times(real(Math.scalb(1.0, scale))), scale);
        Value floor = scaled.high().apply(Op.FLOOR);
        Value below =
                floor.equalTo(scaled.high()).and(scaled.low().lessThan(real(0))).select(floor.minus(real(1)), floor);
        Value pastHalf = scaled.high().minus(below).minus(real(0.5)).plus(scaled.low());
        Value unit = real(BigDecimal.ONE.scaleByPowerOfTen(-scale).doubleValue());
        Value isNearerAbove = real(0).lessThan(pastHalf);
        Value toNearest = isNearerAbove.select(real(0.5), real(-0.5)).minus(pastHalf);
        Value isTie = pastHalf.apply(Op.ABS)
                .lessThan(real(0.05))
                .and(size.minus(pastHalf.times(unit)).equalTo(size).or(pastHalf.equalTo(real(0))))
                .and(size.plus(toNearest.times(unit)).equalTo(size).not());
        Value tieGoesUp = toEven ? below.to(Type.LONG).and(t.whole(1)).equalTo(t.whole(1)) : t.yes();
        Pair result = timesFives(isTie.select(tieGoesUp, isNearerAbove).select(below.plus(real(1)), below), -scale);
        Value unscaled = result.high().plus(result.low()).times(real(Math.scalb(1.0, -scale)));
        // From 2^53 on, a double has no digit at that scale.
        return scaled.high().lessThan(real(0x1p53)).select(unscaled, size);
    }

    /**
     * Multiplies by 5^digits with about 100 bits of precision, by Dekker's product. To scale by 10^digits, the caller
     * also multiplies by 2^digits, which is exact.
     */
    private Pair timesFives(Value x, int digits) {
        BigDecimal exact = BigDecimal.valueOf(digits > 0 ? 5 : 0.2).pow(Math.abs(digits));
        double factor = exact.doubleValue();
        Value high = x.times(real(factor));
        Pair a = split(x);
        Pair b = split(real(factor));
        Value error = a.high()
                .times(b.high())
                .minus(high)
                .plus(a.high().times(b.low()))
                .plus(a.low().times(b.high()))
                .plus(a.low().times(b.low()));
        return new Pair(
                high,
                error.plus(x.times(real(exact.subtract(new BigDecimal(factor)).doubleValue()))));
    }

    /** Splits a double into two halves of 26 bits, so that products of halves are exact. */
    private Pair split(Value x) {
        Value spread = x.times(real(0x1p27 + 1));
        Value high = spread.minus(spread.minus(x));
        return new Pair(high, x.minus(high));
    }

    private Value real(double value) {
        return t.real(value, Type.DOUBLE);
    }
}
