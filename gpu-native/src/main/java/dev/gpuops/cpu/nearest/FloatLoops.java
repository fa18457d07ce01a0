package dev.gpuops.cpu.nearest;

import dev.gpuops.memory.Simd;

/** The innermost loops of {@link NearestSearch}, in plain Java. {@link VectorFloatLoops} has them with SIMD. */
class FloatLoops {
    /** A loop may run this far past the end that it is given, so arrays are padded with values that change nothing. */
    static final int PADDING = 64;

    /**
     * The fewest values for which the SIMD loops are used. They are far slower than the plain loops until the JIT has
     * compiled them, and with little work it may never do so.
     */
    private static final long LEAST_SIMD_WORK = 1 << 16;

    /** Chooses the plain or the SIMD loops for a request that will process this many values. */
    static FloatLoops forWork(long values) {
        return values >= LEAST_SIMD_WORK && Simd.AVAILABLE ? new VectorFloatLoops() : new FloatLoops();
    }

    /**
     * Returns the first index at or after {@code from} whose value is at most {@code limit}, or {@code end} if there is
     * none. The array must be padded with NaN.
     */
    int nextAtMost(float[] values, int from, int end, float limit) {
        for (int at = from; at < end; at++) {
            if (values[at] <= limit) {
                return at;
            }
        }
        return end;
    }

    /**
     * Returns the index of a least value at or after {@code from}, ignoring NaNs. The value at {@code from} must not be NaN, and
     * the array must be padded with {@link Float#NaN}.
     */
    int indexOfLeast(float[] values, int from, int end) {
        int least = from;
        for (int at = from + 1; at < end; at++) {
            least = values[at] < values[least] ? at : least;
        }
        return least;
    }

    /** Subtracts {@code other} from {@code values} in place. The arrays must be padded with zeros. */
    void subtract(float[] values, float[] other, int end) {
        for (int at = 0; at < end; at++) {
            values[at] -= other[at];
        }
    }

    /** Returns the dot product, summed in no particular order. The arrays must be padded with zeros. */
    float dot(float[] a, float[] b, int end) {
        float sum = 0;
        for (int at = 0; at < end; at++) {
            sum += a[at] * b[at];
        }
        return sum;
    }
}
