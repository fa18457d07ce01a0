package dev.gpuops.kernel;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;

/**
 * The type of a {@link Value}. Where a value is encoded in 64 bits, true is -1, false is 0, and a float has the bits of
 * the equal double.
 */
public enum Type {
    BOOLEAN,
    LONG,
    FLOAT,
    DOUBLE;

    /** The type that a kernel uses to load and store a buffer's elements. */
    public static Type of(ElementType element) {
        if (element.isComplex() || element == ElementType.INT256) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("a kernel cannot use a buffer of %s.", element);
        }
        return element.isInteger() ? LONG : element == ElementType.FLOAT32 ? FLOAT : DOUBLE;
    }

    public boolean isReal() {
        return this == FLOAT || this == DOUBLE;
    }
}
