package dev.gpuops.cpu.kernel;

import dev.gpuops.memory.Raw;

/**
 * Computes exp with the same bits as {@link StrictMath#exp}, which Spark uses and Java defines by fdlibm's method and
 * constants. The JDK's code branches on the magnitude of each argument, and on real data those branches cost more than
 * its arithmetic.
 */
final class Exponential {
    private static final double ONE_OVER_LN2 = 1.4426950408889634;

    /** The high part of ln 2. It has few enough bits that its product with any exponent of a double is exact. */
    private static final double LN2_HIGH = 0x1.62e42feep-1;

    private static final double LN2_LOW = 0x1.a39ef35793c76p-33;

    private static final double P1 = 0x1.555555555553ep-3;
    private static final double P2 = -0x1.6c16c16bebd93p-9;
    private static final double P3 = 0x1.1566aaf25de2cp-14;
    private static final double P4 = -0x1.bbd41c5d26bf1p-20;
    private static final double P5 = 0x1.6376972bea4d0p-25;

    /** Adding this constant rounds a double to an integer, and leaves that integer in the low bits of the sum. */
    private static final double ROUNDER = 0x1.8p52;

    private Exponential() {}

    static double of(double x) {
        return finish(x, correction(rest(x)));
    }

    /**
     * Replaces {@code count} doubles in memory with their exponentials. Each exponential is a long chain of dependent
     * operations, so the work is split into three passes, of which the JIT vectorizes the first two.
     *
     * @param arguments working space for {@code count} doubles. {@code scratch} needs the same length.
     */
    static void replace(long address, int count, double[] arguments, double[] scratch) {
        Raw.readDoubles(address, arguments, 0, count);
        for (int i = 0; i < count; i++) {
            scratch[i] = rest(arguments[i]);
        }
        for (int i = 0; i < count; i++) {
            scratch[i] = correction(scratch[i]);
        }
        for (int i = 0; i < count; i++) {
            Raw.putReal(Double.BYTES, address + (long) i * Double.BYTES, finish(arguments[i], scratch[i]));
        }
    }

    /** Returns the reduced argument: x minus the nearest multiple of ln 2. */
    private static double rest(double x) {
        double exponent = (x * ONE_OVER_LN2 + ROUNDER) - ROUNDER;
        return (x - exponent * LN2_HIGH) - exponent * LN2_LOW;
    }

    /** Returns {@code exp(rest) - 1 - rest} for a reduced argument. */
    private static double correction(double rest) {
        double square = rest * rest;
        double c = rest - square * (P1 + square * (P2 + square * (P3 + square * (P4 + square * P5))));
        return rest * c / (2 - c);
    }

    private static double finish(double x, double correction) {
        double halvings = x * ONE_OVER_LN2;
        double rounded = halvings + ROUNDER;
        double exponent = rounded - ROUNDER;
        double size = Math.abs(x);
        // Rare cases fall back to StrictMath: tiny and huge arguments, and those so near halfway between two multiples
        // of ln 2 that fdlibm may pick the other exponent.
        if (!(size > 0x1p-27 && size < 700 && Math.abs(halvings - exponent) < 0.49999)) {
            return x == 0 ? 1 : StrictMath.exp(x);
        }
        double fraction = 1 - ((exponent * LN2_LOW - correction) - (x - exponent * LN2_HIGH));
        return fraction * Double.longBitsToDouble((Double.doubleToRawLongBits(rounded) + Double.MAX_EXPONENT) << 52);
    }
}
