package dev.gpuops.kernel;

import java.util.Objects;
import java.util.function.DoubleBinaryOperator;
import java.util.function.DoubleUnaryOperator;
import java.util.function.LongBinaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * What a step of a {@link Kernel} does. The Java code here defines each pure operation. None of them can fail: longs
 * wrap, a long divided by 0 is 0, and reals follow IEEE 754.
 */
public enum Op {
    // Structural steps, which are made by dedicated builder methods rather than by Value.apply.
    CONSTANT,
    PARAMETER,
    INDEX,
    LOAD,
    STORE,
    CHECK,
    SELECT,
    COPY,
    STATE,
    LOOP,
    ASSIGN,
    END,

    ADD(2, Long::sum, Double::sum),
    SUBTRACT(2, (a, b) -> a - b, (a, b) -> a - b),
    MULTIPLY(2, (a, b) -> a * b, (a, b) -> a * b),
    DIVIDE(2, (a, b) -> b == 0 ? 0 : a / b, (a, b) -> a / b),
    REMAINDER(2, (a, b) -> b == 0 ? 0 : a % b, (a, b) -> a % b),
    NEGATE(1, (a, b) -> -a, (a, b) -> -a),
    ABS(1, (a, b) -> Math.abs(a), (a, b) -> Math.abs(a)),
    MULTIPLY_HIGH(2, Math::multiplyHigh, null),

    EQUAL(2, (a, b) -> a == b ? -1 : 0, (a, b) -> a == b ? -1 : 0),
    LESS(2, (a, b) -> a < b ? -1 : 0, (a, b) -> a < b ? -1 : 0),
    LESS_OR_EQUAL(2, (a, b) -> a <= b ? -1 : 0, (a, b) -> a <= b ? -1 : 0),

    /** AND, OR, XOR and NOT take booleans as well as longs. */
    AND(2, (a, b) -> a & b, null),
    OR(2, (a, b) -> a | b, null),
    XOR(2, (a, b) -> a ^ b, null),
    NOT(1, (a, b) -> ~a, null),

    /** A shift uses the low six bits of its distance. */
    SHIFT_LEFT(2, (a, b) -> a << b, null),
    SHIFT_RIGHT(2, (a, b) -> a >> b, null),
    SHIFT_RIGHT_UNSIGNED(2, (a, b) -> a >>> b, null),
    /**
     * Sign-extends the first operand after dropping as many high bits as the second operand says. Dropping 32 bits
     * wraps it to an int.
     */
    WRAP(2, (a, b) -> a << b >> b, null),
    BIT_COUNT(1, (a, b) -> Long.bitCount(a), null),

    /** Conversions are Java's casts. They take any number. */
    TO_LONG(1, (a, b) -> a, (a, b) -> a),
    TO_FLOAT(1, (a, b) -> a, (a, b) -> a),
    TO_DOUBLE(1, (a, b) -> a, (a, b) -> a),

    /**
     * The operations from here on take doubles. SQRT to RINT are exact on every device; the rest may differ between
     * devices in their last bits.
     */
    SQRT(Math::sqrt),
    FLOOR(Math::floor),
    CEIL(Math::ceil),
    RINT(Math::rint),
    CBRT(Math::cbrt),
    EXP(StrictMath::exp),
    EXPM1(StrictMath::expm1),
    LOG(StrictMath::log),
    LOG10(StrictMath::log10),
    LOG1P(StrictMath::log1p),
    SIN(Math::sin),
    COS(Math::cos),
    TAN(Math::tan),
    ASIN(Math::asin),
    ACOS(Math::acos),
    ATAN(Math::atan),
    SINH(Math::sinh),
    COSH(Math::cosh),
    TANH(Math::tanh),
    ASINH(Op::asinh),
    ACOSH(Op::acosh),
    POW(2, null, StrictMath::pow),
    ATAN2(2, null, Math::atan2),
    HYPOT(2, null, Math::hypot);

    private final int arity;

    @SuppressWarnings("ImmutableEnumChecker")
    private final @Nullable LongBinaryOperator onLongs;

    @SuppressWarnings("ImmutableEnumChecker")
    private final @Nullable DoubleBinaryOperator onReals;

    Op() {
        this(0, null, null);
    }

    Op(DoubleUnaryOperator function) {
        this(1, null, (a, b) -> function.applyAsDouble(a));
    }

    Op(int arity, @Nullable LongBinaryOperator onLongs, @Nullable DoubleBinaryOperator onReals) {
        this.arity = arity;
        this.onLongs = onLongs;
        this.onReals = onReals;
    }

    /**
     * The inverse hyperbolic sine. Java has neither asinh nor acosh. Both use log1p, which stays accurate where the
     * result is near zero, and switch to a plain logarithm for large arguments, whose square could overflow.
     */
    private static double asinh(double x) {
        double size = Math.abs(x);
        double far = StrictMath.log(size) + StrictMath.log(2);
        return Math.copySign(
                size > 0x1p28 ? far : StrictMath.log1p(size + size * size / (1 + Math.sqrt(1 + size * size))), x);
    }

    private static double acosh(double x) {
        double past = x - 1;
        return x < 1
                ? Double.NaN
                : x > 0x1p28
                        ? StrictMath.log(x) + StrictMath.log(2)
                        : StrictMath.log1p(past + Math.sqrt(2 * past + past * past));
    }

    /** Whether this operation gives the same bits on every device. */
    public boolean isExact() {
        return compareTo(RINT) <= 0;
    }

    /** The result's type, or null if this is not a pure operation that takes {@code count} operands of that type. */
    @Nullable
    Type resultType(Type operands, int count) {
        boolean takes =
                switch (operands) {
                    case BOOLEAN -> this == AND || this == OR || this == XOR || this == NOT;
                    case LONG -> onLongs != null;
                    case FLOAT -> onLongs != null && onReals != null;
                    case DOUBLE -> onReals != null;
                };
        if (!takes || count != arity) {
            return null;
        }
        return switch (this) {
            case EQUAL, LESS, LESS_OR_EQUAL -> Type.BOOLEAN;
            case TO_LONG -> Type.LONG;
            case TO_FLOAT -> Type.FLOAT;
            case TO_DOUBLE -> Type.DOUBLE;
            default -> operands;
        };
    }

    /**
     * This pure operation as a function on values encoded in 64 bits. A unary operation ignores the second argument.
     */
    public LongBinaryOperator onBits(Type operands) {
        Type result = Objects.requireNonNull(resultType(operands, arity));
        if (!operands.isReal()) {
            return switch (result) {
                case FLOAT -> (a, b) -> Double.doubleToRawLongBits((float) a);
                case DOUBLE -> (a, b) -> Double.doubleToRawLongBits((double) a);
                default -> Objects.requireNonNull(onLongs);
            };
        }
        DoubleBinaryOperator function = Objects.requireNonNull(onReals);
        // Computing a sum, product or quotient of floats in double and rounding it to float gives the same result as
        // float arithmetic.
        return (a, b) -> {
            double value = function.applyAsDouble(Double.longBitsToDouble(a), Double.longBitsToDouble(b));
            return result.isReal()
                    ? Double.doubleToRawLongBits(result == Type.FLOAT ? (float) value : value)
                    : (long) value;
        };
    }
}
