package dev.gpuops;

import java.util.Random;

/**
 * Represents elements of any real or integer type as bits in a long. The comparison uses no GpuOps code, so that it can
 * serve as the reference for GpuOps' ordering.
 */
public final class Bits {
    private static final double[] SPECIAL = {
        0.0,
        -0.0,
        Double.POSITIVE_INFINITY,
        Double.NEGATIVE_INFINITY,
        Double.MIN_VALUE,
        -Double.MAX_VALUE,
        Float.MIN_VALUE,
        1
    };

    private Bits() {}

    /** A random element. One in four is a special value: a NaN of either sign, a zero, an infinity or an extreme. */
    public static long random(ElementType type, Random random) {
        int unused = Long.SIZE - 8 * type.bytes();
        long bits = random.nextLong() << unused >> unused;
        if (random.nextInt(4) > 0) {
            return type.isInteger() || random.nextBoolean()
                    ? bits >> random.nextInt(2) * random.nextInt(64)
                    : of(type, random.nextGaussian());
        }
        if (type.isInteger()) {
            return new long[] {0, -1, Long.MIN_VALUE >> unused, Long.MAX_VALUE >> unused}[random.nextInt(4)];
        }
        return random.nextInt(3) == 0 ? bits | of(type, Double.NaN) : of(type, SPECIAL[random.nextInt(SPECIAL.length)]);
    }

    public static long of(ElementType type, double value) {
        return type.isInteger()
                ? (long) value
                : type == ElementType.FLOAT32
                        ? Float.floatToRawIntBits((float) value)
                        : Double.doubleToRawLongBits(value);
    }

    public static double real(ElementType type, long bits) {
        return type == ElementType.FLOAT32 ? Float.intBitsToFloat((int) bits) : Double.longBitsToDouble(bits);
    }

    public static int compare(ElementType type, long a, long b) {
        if (!type.isInteger()) {
            return Double.compare(real(type, a) + 0.0, real(type, b) + 0.0);
        }
        return type.isUnsigned() ? Long.compareUnsigned(a, b) : Long.compare(a, b);
    }
}
