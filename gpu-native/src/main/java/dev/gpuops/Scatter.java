package dev.gpuops;

import java.io.Serializable;
import java.util.EnumSet;
import java.util.Set;

/**
 * A reduction into slots, whose state stays on the device while any number of updates are applied to it.
 *
 * <pre>{@code
 * Scatter histogram = new Scatter(AtomicOp.ADD, ElementType.INT32, 256);
 * DeviceBuffer state = stream.allocate(ElementType.INT64, histogram.stateLength());
 * stream.clear(histogram, state);
 * stream.scatter(histogram, state, Updates.of(pixels.length(), Slices.of(one)).withOneOperand().at(Slices.of(pixels)));
 * }</pre>
 *
 * <p>The state is a buffer of INT64: the bits of each slot's value in the {@linkplain #wideType wide type}, then a note
 * for each slot. For an integer sum the note counts how often it wrapped, upward or downward, so that the sum is exact.
 * Otherwise it is 1 if an operand equalled the {@linkplain #identity identity}, so that untouched slots can be told.
 *
 * @param op ADD, MIN, MAX, AND, OR or XOR: those whose results can be merged
 * @param type that of the operands
 */
public record Scatter(AtomicOp op, ElementType type, int size) implements Serializable {
    private static final Set<AtomicOp> MERGEABLE =
            EnumSet.of(AtomicOp.ADD, AtomicOp.MIN, AtomicOp.MAX, AtomicOp.AND, AtomicOp.OR, AtomicOp.XOR);

    public Scatter {
        if (!MERGEABLE.contains(op) || size < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "a scatter takes one of %s and a size from 0, not %s and %d.", MERGEABLE, op, size);
        }
        if (!op.takes(type)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("%s does not take %s.", op, type);
        }
    }

    public long stateLength() {
        return 2L * size;
    }

    /** INT64, UINT64 or FLOAT64. */
    public ElementType wideType() {
        return !type.isInteger() ? ElementType.FLOAT64 : type.isUnsigned() ? ElementType.UINT64 : ElementType.INT64;
    }

    /** Converts an operand's raw bits, sign-extended if they are 32, to the bits of the wide type. */
    public long widen(long bits) {
        return switch (type) {
            case UINT32 -> bits & 0xFFFFFFFFL;
            case FLOAT32 -> Double.doubleToRawLongBits(Float.intBitsToFloat((int) bits));
            case INT32, INT64, UINT64, FLOAT64 -> bits;
            case INT8, INT16, UINT8, UINT16, COMPLEX_FLOAT32, COMPLEX_FLOAT64, INT256 ->
                throw new IllegalArgumentException(type.name());
        };
    }

    /** The wide bits with which a slot begins. */
    public long identity() {
        return switch (op) {
            case MIN ->
                !type.isInteger() ? Double.doubleToLongBits(Double.NaN) : type.isUnsigned() ? -1 : Long.MAX_VALUE;
            case MAX ->
                !type.isInteger()
                        ? Double.doubleToLongBits(Double.NEGATIVE_INFINITY)
                        : type.isUnsigned() ? 0 : Long.MIN_VALUE;
            case AND -> -1;
            default -> 0;
        };
    }

    /** A slot's second word, its overflow count or its flag that it was written, after a wide operand is applied. */
    public long note(long note, long old, long operand) {
        if (op != AtomicOp.ADD) {
            return wideType().rank(operand) == wideType().rank(identity()) ? 1 : note;
        }
        long sum = old + operand;
        if (!type.isInteger() || type.isUnsigned()) {
            return type.isInteger() && Long.compareUnsigned(sum, old) < 0 ? note + 1 : note;
        }
        return ((old ^ sum) & (operand ^ sum)) < 0 ? note + Long.signum(operand) : note;
    }

    ElementType checkTypes(ElementType operands, ElementType state) {
        if (operands != type || state != ElementType.INT64) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "scatter: the operands must be %s and the state INT64, but they are %s and %s.",
                    type, operands, state);
        }
        return type;
    }
}
