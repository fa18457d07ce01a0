package dev.gpuops.kernel;

import java.util.ArrayList;
import java.util.List;
import java.util.function.IntFunction;

/**
 * The inclusive bounds that a LONG value is known to lie within. They let a kernel drop overflow checks that can never
 * fail.
 */
record Range(long least, long most) {
    static final Range ALL = new Range(Long.MIN_VALUE, Long.MAX_VALUE);
    private static final Range ZERO = new Range(0, 0);

    /** How many levels of operands to search for a loop state, in the expression that computes its next value. */
    private static final int MOST_DEPTH = 6;

    static Range of(Op op, List<Value> operands, long number) {
        return switch (op) {
            case CONSTANT -> new Range(number, number);
            case SELECT -> operands.get(1).range.union(operands.get(2).range);
            case ADD -> operands.get(0).range.plus(operands.get(1).range);
            default -> ALL;
        };
    }

    /** The range of values that a WRAP by {@code bits} leaves unchanged. If {@code bits} is not a constant, only 0. */
    static Range keptBy(Value bits) {
        return bits.op == Op.CONSTANT ? new Range(Long.MIN_VALUE >> bits.number, Long.MAX_VALUE >> bits.number) : ZERO;
    }

    /**
     * The range of a loop state that is a counter: each iteration adds a bounded amount, and the total stays too small
     * for any WRAP in the update to change it. For any other state, {@link #ALL}. {@code turns} is the number of
     * iterations.
     */
    static Range ofCounter(Value state, Value next, Value turns) {
        List<Range> wraps = new ArrayList<>();
        Range gain = gain(state, next, wraps, MOST_DEPTH);
        long count = Math.max(0, turns.range.most);
        try {
            Range whole = state.operands
                    .get(0)
                    .range
                    .plus(new Range(Math.multiplyExact(gain.least, count), Math.multiplyExact(gain.most, count)));
            return !gain.equals(ALL) && !wraps.isEmpty() && wraps.stream().allMatch(kept -> kept.contains(whole))
                    ? whole
                    : ALL;
        } catch (ArithmeticException unbounded) {
            return ALL;
        }
    }

    /**
     * The range of {@code value - state}, including every intermediate sum, provided that nothing wraps. For each WRAP
     * that it passes, adds to {@code wraps} the range that the WRAP leaves unchanged.
     */
    private static Range gain(Value state, Value value, List<Range> wraps, int depth) {
        if (value.equals(state) || depth == 0) {
            return value.equals(state) ? ZERO : ALL;
        }
        IntFunction<Range> of = operand -> gain(state, value.operands.get(operand), wraps, depth - 1);
        return switch (value.op) {
            case WRAP -> {
                wraps.add(keptBy(value.operands.get(1)));
                yield of.apply(0);
            }
            case SELECT -> of.apply(1).union(of.apply(2));
            case ADD -> {
                int amount = value.operands.get(1).range.equals(ALL) ? 0 : 1;
                yield of.apply(1 - amount).plus(value.operands.get(amount).range.union(ZERO));
            }
            default -> ALL;
        };
    }

    boolean contains(Range other) {
        return least <= other.least && other.most <= most;
    }

    private Range union(Range other) {
        return new Range(Math.min(least, other.least), Math.max(most, other.most));
    }

    private Range plus(Range other) {
        long low = least + other.least;
        long high = most + other.most;
        boolean wraps = ((least ^ low) & (other.least ^ low)) < 0 || ((most ^ high) & (other.most ^ high)) < 0;
        return wraps ? ALL : new Range(low, high);
    }
}
