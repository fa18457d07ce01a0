package dev.gpuops;

/** The type of a buffer's elements, stored little-endian. A complex element is its real part, then its imaginary. */
public enum ElementType {
    INT8(ElementKind.SIGNED, 1),
    INT16(ElementKind.SIGNED, 2),
    INT32(ElementKind.SIGNED, 4),
    INT64(ElementKind.SIGNED, 8),
    UINT8(ElementKind.UNSIGNED, 1),
    UINT16(ElementKind.UNSIGNED, 2),
    UINT32(ElementKind.UNSIGNED, 4),
    UINT64(ElementKind.UNSIGNED, 8),
    FLOAT32(ElementKind.REAL, 4),
    FLOAT64(ElementKind.REAL, 8),
    COMPLEX_FLOAT32(ElementKind.COMPLEX, 8),
    COMPLEX_FLOAT64(ElementKind.COMPLEX, 16),
    /**
     * Only for the output of {@link DeviceStream#matmulSum} on integers. No such sum overflows it, so partial sums stay
     * exact until they are merged and {@linkplain Overflow#narrow narrowed}.
     */
    INT256(ElementKind.SIGNED, 32);

    private enum ElementKind {
        SIGNED,
        UNSIGNED,
        REAL,
        COMPLEX
    }

    private final ElementKind kind;
    private final int bytes;

    ElementType(ElementKind kind, int bytes) {
        this.kind = kind;
        this.bytes = bytes;
    }

    /** The size of one element. */
    public int bytes() {
        return bytes;
    }

    public boolean isInteger() {
        return kind == ElementKind.SIGNED || kind == ElementKind.UNSIGNED;
    }

    public boolean isUnsigned() {
        return kind == ElementKind.UNSIGNED;
    }

    public boolean isComplex() {
        return kind == ElementKind.COMPLEX;
    }

    /**
     * A signed number in the order of sorts: all NaNs are equal and greatest, and -0.0 equals 0.0. {@code bits} are those of
     * a real or an integer element, with their sign extended.
     */
    public long rank(long bits) {
        // Sorts call this for each element, and the JIT removes these comparisons where it would keep a switch.
        if (this == FLOAT64 || this == FLOAT32) {
            long sign = bits >> 63;
            long magnitude = bits & (this == FLOAT64 ? Long.MAX_VALUE : Integer.MAX_VALUE);
            long infinity = this == FLOAT64 ? 0x7ff0000000000000L : 0x7f800000;
            return magnitude > infinity ? infinity + 1 : (magnitude ^ sign) - sign;
        }
        return this == UINT64 ? bits ^ Long.MIN_VALUE : isUnsigned() ? bits & ((1L << (8 * bytes)) - 1) : bits;
    }

    /** The type of a complex element's two parts. For any other type, the type itself. */
    public ElementType part() {
        return switch (this) {
            case COMPLEX_FLOAT32 -> FLOAT32;
            case COMPLEX_FLOAT64 -> FLOAT64;
            case INT8, INT16, INT32, INT64, INT256, UINT8, UINT16, UINT32, UINT64, FLOAT32, FLOAT64 -> this;
        };
    }
}
