package dev.gpuops.cpu;

/** The innermost loops of {@link NearestSearch}, in plain Java. {@link VectorFloatLoops} has them with SIMD. */
class FloatLoops {
    /** A loop may run this far past the end that it is given, so arrays are padded with values that change nothing. */
    static final int PADDING = 64;

    /** Until the JIT has compiled them, the SIMD loops are far the slower, and for little work it may never do so. */
    private static final long LEAST_SIMD_WORK = 1 << 16;

    /** For a request that puts so many values through them. */
    static FloatLoops forWork(long values) {
        return values >= LEAST_SIMD_WORK && Simd.AVAILABLE ? new VectorFloatLoops() : new FloatLoops();
    }

    /** The first place from {@code from} on whose value is at most the limit, or else {@code end}. Pad with NaN. */
    int nextAtMost(float[] values, int from, int end, float limit) {
        for (int at = from; at < end; at++) {
            if (values[at] <= limit) {
                return at;
            }
        }
        return end;
    }

    /** Pad with NaN. */
    float least(float[] values, int end) {
        float least = Float.POSITIVE_INFINITY;
        for (int at = 0; at < end; at++) {
            least = values[at] < least ? values[at] : least;
        }
        return least;
    }

    /** Pad with zeros. */
    void subtract(float[] values, float[] other, int end) {
        for (int at = 0; at < end; at++) {
            values[at] -= other[at];
        }
    }

    /** Adds in any order. Pad with zeros. */
    float dot(float[] a, float[] b, int end) {
        float sum = 0;
        for (int at = 0; at < end; at++) {
            sum += a[at] * b[at];
        }
        return sum;
    }
}
