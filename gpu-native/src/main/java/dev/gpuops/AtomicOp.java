package dev.gpuops;

/** What an atomic update stores, given the old value and its operand. The meanings are CUDA's. */
public enum AtomicOp {
    /** Integers wrap. */
    ADD,
    SUB,
    /** Floats are ordered as in a sort: NaN is greatest, and -0.0 equals 0.0. On a tie the old value stays. */
    MIN,
    MAX,
    /** {@code old >= operand ? 0 : old + 1}, always unsigned. */
    INC,
    /** {@code old == 0 || old > operand ? operand : old - 1}, always unsigned. */
    DEC,
    EXCH,
    /** {@code old == compare ? operand : old}. */
    CAS,
    AND,
    OR,
    XOR;

    /** All take integers of 32 and 64 bits. {@link #ADD}, {@link #SUB}, {@link #MIN}, {@link #MAX} and {@link #EXCH} take floats too. */
    public boolean takes(ElementType type) {
        return switch (type) {
            case INT32, INT64, UINT32, UINT64 -> true;
            case FLOAT32, FLOAT64 -> this == ADD || this == SUB || this == MIN || this == MAX || this == EXCH;
            case INT8, INT16, UINT8, UINT16, COMPLEX_FLOAT32, COMPLEX_FLOAT64, INT256 -> false;
        };
    }

    /** The value that the update stores. Arguments and result are raw bits, and 32-bit values are sign-extended. */
    public long apply(ElementType type, long old, long operand, long compare) {
        long updated =
                switch (this) {
                    case ADD -> type.isInteger() ? old + operand : bits(type, real(type, old) + real(type, operand));
                    case SUB -> type.isInteger() ? old - operand : bits(type, real(type, old) - real(type, operand));
                    case MIN -> type.rank(operand) < type.rank(old) ? operand : old;
                    case MAX -> type.rank(operand) > type.rank(old) ? operand : old;
                    case INC -> Long.compareUnsigned(old, operand) >= 0 ? 0 : old + 1;
                    case DEC -> old == 0 || Long.compareUnsigned(old, operand) > 0 ? operand : old - 1;
                    case EXCH -> operand;
                    case CAS -> old == compare ? operand : old;
                    case AND -> old & operand;
                    case OR -> old | operand;
                    case XOR -> old ^ operand;
                };
        return type.bytes() == Integer.BYTES ? (int) updated : updated;
    }

    private static double real(ElementType type, long bits) {
        return type == ElementType.FLOAT32 ? Float.intBitsToFloat((int) bits) : Double.longBitsToDouble(bits);
    }

    private static long bits(ElementType type, double value) {
        return type == ElementType.FLOAT32 ? Float.floatToRawIntBits((float) value) : Double.doubleToRawLongBits(value);
    }
}
