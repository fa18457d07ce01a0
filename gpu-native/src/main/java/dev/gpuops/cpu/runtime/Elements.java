package dev.gpuops.cpu.runtime;

import dev.gpuops.ElementType;
import dev.gpuops.memory.Raw;

/** Reads the value of one element of host memory, given its type. */
public final class Elements {
    private Elements() {}

    /** The value of an integer element. For {@code UINT64}, its bits. */
    public static long getInteger(ElementType type, long address) {
        long signed = Raw.getBits(type.bytes(), address);
        return type.isUnsigned() ? signed & (-1L >>> (Long.SIZE - 8 * type.bytes())) : signed;
    }

    /** The value of a real or an integer element. A {@code UINT64} must be below 2^63. */
    public static double getNumber(ElementType type, long address) {
        return type == ElementType.FLOAT64 || type == ElementType.FLOAT32
                ? Raw.getReal(type.bytes(), address)
                : (double) getInteger(type, address);
    }
}
