package dev.gpuops;

/** How {@link DeviceStream#reduce} combines the elements of a line. */
public enum ReduceOp {
    ADD,
    MUL,
    /** Floats are ordered as in a sort: NaN is greatest, and -0.0 equals 0.0. */
    MIN,
    MAX,
    AND,
    OR,
    XOR;

    /** All take signed integers of up to 64 bits, and the first four take floats and doubles too. */
    public boolean takes(ElementType type) {
        return switch (type) {
            case INT8, INT16, INT32, INT64 -> true;
            case FLOAT32, FLOAT64 -> compareTo(MAX) <= 0;
            case UINT8, UINT16, UINT32, UINT64, COMPLEX_FLOAT32, COMPLEX_FLOAT64, INT256 -> false;
        };
    }

    /** A sum or a product is INT64 or FLOAT64. Any other result has the elements' type. */
    public ElementType resultType(ElementType type) {
        return this != ADD && this != MUL ? type : type.isInteger() ? ElementType.INT64 : ElementType.FLOAT64;
    }
}
