package dev.gpuops.cpu;

/**
 * The bits of {@link StrictMath#exp}, which Spark uses and Java defines by fdlibm's method and constants. The JDK's code
 * branches on the size of each argument, and on real data those branches cost more than its arithmetic.
 */
final class Exponential {
    private static final double ONE_OVER_LN2 = 1.4426950408889634;

    /** Any exponent times the first of these is exact. */
    private static final double LN2_HIGH = 0x1.62e42feep-1;

    private static final double LN2_LOW = 0x1.a39ef35793c76p-33;

    private static final double P1 = 0x1.555555555553ep-3;
    private static final double P2 = -0x1.6c16c16bebd93p-9;
    private static final double P3 = 0x1.1566aaf25de2cp-14;
    private static final double P4 = -0x1.bbd41c5d26bf1p-20;
    private static final double P5 = 0x1.6376972bea4d0p-25;

    private Exponential() {}

    static double of(double x) {
        double halvings = x * ONE_OVER_LN2;
        double exponent = Math.rint(halvings);
        double size = Math.abs(x);
        // These are rare: tiny and huge arguments, and those so near half way that the method picks the other exponent.
        if (!(size > 0x1p-27 && size < 700 && Math.abs(halvings - exponent) < 0.49999)) {
            return StrictMath.exp(x);
        }
        double high = x - exponent * LN2_HIGH;
        double low = exponent * LN2_LOW;
        double rest = high - low;
        double square = rest * rest;
        double c = rest - square * (P1 + square * (P2 + square * (P3 + square * (P4 + square * P5))));
        double fraction = 1 - ((low - rest * c / (2 - c)) - high);
        return fraction * Double.longBitsToDouble((long) ((int) exponent + Double.MAX_EXPONENT) << 52);
    }
}
