package dev.gpuops.cpu.kernel;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import java.util.Arrays;
import java.util.function.LongBinaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * A kernel's pure operations on tiles, which hold the bits of one value for each lane. These plain loops are the scalar
 * counterpart of {@link FusedLoop}. They run until the fused loop is fast, since the Vector API is very slow before the
 * JIT compiles it.
 */
final class LaneOps {
    private LaneOps() {}

    /** Sets the first {@code n} lanes of {@code out}. It may be the tile of an operand. */
    @FunctionalInterface
    interface Operation {
        void apply(long[] a, long[] b, long[] c, long[] out, int n);
    }

    /**
     * Returns the loop for an operation. Each common operation has a dedicated loop, which avoids a call for each lane.
     * {@code operands} is the last operand's type.
     */
    static Operation of(Op op, Type operands) {
        Operation own = operands.isReal() ? onReals(op) : onLongs(op);
        if (own == null) {
            return byDefinition(op, operands);
        }
        boolean rounds = operands == Type.FLOAT && op.compareTo(Op.DIVIDE) <= 0;
        return !rounds
                ? own
                : (a, b, c, out, n) -> {
                    own.apply(a, b, c, out, n);
                    for (int i = 0; i < n; i++) {
                        out[i] = bits((float) real(out[i]));
                    }
                };
    }

    /** Calls the operation's own definition for each lane. */
    static Operation byDefinition(Op op, Type operands) {
        if (op == Op.SELECT || op == Op.COPY) {
            return op == Op.SELECT ? LaneOps::select : (a, b, c, out, n) -> System.arraycopy(a, 0, out, 0, n);
        }

        LongBinaryOperator function = op.onBits(operands);
        return (a, b, c, out, n) -> {
            for (int i = 0; i < n; i++) {
                out[i] = function.applyAsLong(a[i], b[i]);
            }
        };
    }

    private static @Nullable Operation onReals(Op op) {
        return switch (op) {
            case ADD ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = bits(real(a[i]) + real(b[i]));
                    }
                };
            case SUBTRACT ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = bits(real(a[i]) - real(b[i]));
                    }
                };
            case MULTIPLY ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = bits(real(a[i]) * real(b[i]));
                    }
                };
            case DIVIDE ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = bits(real(a[i]) / real(b[i]));
                    }
                };
            case SQRT ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = bits(Math.sqrt(real(a[i])));
                    }
                };
            case EQUAL ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = real(a[i]) == real(b[i]) ? -1 : 0;
                    }
                };
            case LESS ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = real(a[i]) < real(b[i]) ? -1 : 0;
                    }
                };
            case LESS_OR_EQUAL ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = real(a[i]) <= real(b[i]) ? -1 : 0;
                    }
                };
            default -> null;
        };
    }

    private static @Nullable Operation onLongs(Op op) {
        return switch (op) {
            case ADD ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = a[i] + b[i];
                    }
                };
            case SUBTRACT ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = a[i] - b[i];
                    }
                };
            case MULTIPLY ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = a[i] * b[i];
                    }
                };
            case AND ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = a[i] & b[i];
                    }
                };
            case OR ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = a[i] | b[i];
                    }
                };
            case XOR ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = a[i] ^ b[i];
                    }
                };
            case NOT ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = ~a[i];
                    }
                };
            case WRAP ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = a[i] << b[i] >> b[i];
                    }
                };
            case EQUAL ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = a[i] == b[i] ? -1 : 0;
                    }
                };
            case LESS ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = a[i] < b[i] ? -1 : 0;
                    }
                };
            case LESS_OR_EQUAL ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = a[i] <= b[i] ? -1 : 0;
                    }
                };
            case TO_DOUBLE ->
                (a, b, c, out, n) -> {
                    for (int i = 0; i < n; i++) {
                        out[i] = bits((double) a[i]);
                    }
                };
            default -> null;
        };
    }

    private static double real(long bits) {
        return Double.longBitsToDouble(bits);
    }

    private static long bits(double real) {
        return Double.doubleToRawLongBits(real);
    }

    private static void select(long[] condition, long[] ifTrue, long[] ifFalse, long[] out, int n) {
        for (int i = 0; i < n; i++) {
            out[i] = ifFalse[i] ^ (condition[i] & (ifTrue[i] ^ ifFalse[i]));
        }
    }

    /**
     * Divides consecutive non-negative numbers by one divisor. Equal quotients come in runs, so each run is computed
     * once and filled in.
     */
    static void divideLaneNumbers(long[] numbers, long[] divisors, long[] unused, long[] out, int n) {
        long first = numbers[0];
        long divisor = divisors[0];
        for (int from = 0, run; from < n; from += run) {
            run = divisor <= 0 ? 1 : (int) Math.min(n - from, divisor - (first + from) % divisor);
            Arrays.fill(out, from, from + run, divisor == 0 ? 0 : (first + from) / divisor);
        }
    }
}
