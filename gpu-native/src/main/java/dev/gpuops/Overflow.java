package dev.gpuops;

import java.math.BigInteger;
import java.util.Locale;

/** What happens when an exact integer result does not fit its type. Intermediate values never overflow. */
public enum Overflow {
    /** It fails with {@link ErrorClass#INTEGER_OVERFLOW}. */
    ERROR,
    /** Its low bits are kept. */
    WRAP,
    /** It becomes the nearest value that fits. */
    SATURATE;

    /**
     * Narrows an exact value to an integer type of up to 64 bits by this rule. The element is in the low bits of the
     * returned long.
     */
    public long narrow(BigInteger exact, ElementType type) {
        int bits = 8 * type.bytes() - (type.isUnsigned() ? 0 : 1);
        boolean negative = exact.signum() < 0;
        if (this == WRAP || (exact.bitLength() <= bits && !(negative && type.isUnsigned()))) {
            return exact.longValue();
        }
        if (this == ERROR) {
            throw ErrorClass.INTEGER_OVERFLOW.error(
                    "the result holds %d, which does not fit %s. Use a wider type, or set overflow to wrap or saturate.",
                    exact, type.name().toLowerCase(Locale.ROOT));
        }
        long greatest = -1L >>> (Long.SIZE - bits);
        long least = type.isUnsigned() ? 0 : ~greatest;
        return negative ? least : greatest;
    }
}
