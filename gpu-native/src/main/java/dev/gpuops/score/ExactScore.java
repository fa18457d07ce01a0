package dev.gpuops.score;

import dev.gpuops.ElementType;
import dev.gpuops.Metric;
import dev.gpuops.memory.Raw;
import dev.gpuops.memory.Simd;
import org.jspecify.annotations.Nullable;

/**
 * Scores pairs of a query and a base vector, with exactly the roundings of Spark's functions. The CUDA counterpart is in
 * {@code nearest_score.cuh}.
 *
 * <p>Spark's order of additions is slow. But a score of floats is rounded to a float at the end, which nearly always hides
 * that order. So it first sums with SIMD, and takes the result if every sum within its error rounds to the same float.
 */
public final class ExactScore {
    /**
     * Spark sums the terms in groups of this size and adds each group to the total. It adds the remaining terms one by
     * one.
     */
    static final int GROUP = 8;

    /** Marks the missing cosine of a zero vector. No actual cosine is infinite. */
    private static final double NONE = Double.NEGATIVE_INFINITY;

    private static final int NARROWEST_IN_SIMD = 32;

    /** The Vector API is far slower than a plain loop until the JIT has compiled it, which takes a base of this size. */
    private static final long LEAST_SIMD_WORK = 1 << 16;

    private final Metric metric;
    private final int bytes;
    private final int width;
    private final long queries;
    private final long base;

    /** Null where the plain loops are used alone. */
    private final @Nullable SimdSums simd;

    /** How far two orders of a sum can differ, relative to the sum of the terms' magnitudes, and a few roundings more. */
    private final double error;

    /** For a similarity, the SIMD sums' squared norms of the base vectors that have been scored, and 0 for the others. */
    private final double[] baseSquares;

    private int lastQuery = -1;
    private double querySquare;

    /** Takes the host addresses of the queries and of the base, each with its vectors back to back. */
    public ExactScore(Metric metric, ElementType type, int width, long queries, long base, int baseCount) {
        this.metric = metric;
        this.bytes = type.bytes();
        this.width = width;
        this.queries = queries;
        this.base = base;
        boolean gains =
                bytes == Float.BYTES && width >= NARROWEST_IN_SIMD && (long) baseCount * width >= LEAST_SIMD_WORK;
        this.simd = gains && Simd.AVAILABLE ? new SimdSums(width) : null;
        this.error = (width + 8.0) * 0x1p-50;
        this.baseSquares = new double[simd == null || metric == Metric.L2 ? 0 : baseCount];
    }

    public double of(int query, int row) {
        long a = queries + (long) query * width * bytes;
        long b = base + (long) row * width * bytes;
        if (simd != null && query != lastQuery) {
            lastQuery = query;
            simd.setQuery(a);
            querySquare = metric == Metric.L2 ? 0 : simd.squareOfLast();
        }
        float quick = simd == null ? Float.NaN : inAnyOrder(simd, b, row);
        return Float.isNaN(quick) ? inSparksOrder(a, b) : quick;
    }

    /** The score, or NaN if the order of the sums may show in it. A similarity of 0 is left to Spark's order, for its sign. */
    private float inAnyOrder(SimdSums sums, long vector, int row) {
        double score;
        double slack;
        if (metric == Metric.L2) {
            score = Math.sqrt(sums.squaredDistanceTo(vector));
            slack = error * score;
        } else {
            double product = sums.productWith(vector);
            if (baseSquares[row] == 0) {
                baseSquares[row] = sums.squareOfLast();
            }
            double norms = Math.sqrt(querySquare * baseSquares[row]);
            score = metric == Metric.COSINE ? product / norms : product;
            slack = metric == Metric.COSINE ? error : error * norms;
        }
        float least = (float) (score - slack);
        return least == (float) (score + slack) && (least != 0 || metric == Metric.L2) ? least : Float.NaN;
    }

    private double inSparksOrder(long a, long b) {
        return rounded(
                switch (metric) {
                    case L2 -> Math.sqrt(squaredDistance(a, b));
                    case INNER_PRODUCT -> product(a, b);
                    case COSINE -> cosine(product(a, b), product(a, a), product(b, b));
                },
                bytes);
    }

    /** Whether a result is an actual score. False where Spark's function would return NULL. */
    public static boolean exists(Metric metric, double score) {
        return metric != Metric.COSINE || score != NONE;
    }

    static double cosine(double product, double oneSquare, double otherSquare) {
        double norms = Math.sqrt(oneSquare * otherSquare);
        return norms == 0 ? NONE : product / norms;
    }

    /** Rounds a score to elements of so many bytes, and gives every NaN the same bits. */
    static double rounded(double score, int bytes) {
        return Double.isNaN(score) ? Double.NaN : bytes == Float.BYTES ? (float) score : score;
    }

    private double squaredDistance(long a, long b) {
        double sum = 0;
        int i = 0;
        for (; i + GROUP <= width; i += GROUP) {
            long x = a + (long) i * bytes;
            long y = b + (long) i * bytes;
            sum += square(x, y, 0)
                    + square(x, y, 1)
                    + square(x, y, 2)
                    + square(x, y, 3)
                    + square(x, y, 4)
                    + square(x, y, 5)
                    + square(x, y, 6)
                    + square(x, y, 7);
        }
        for (; i < width; i++) {
            sum += square(a, b, i);
        }
        return sum;
    }

    private double product(long a, long b) {
        double sum = 0;
        int i = 0;
        for (; i + GROUP <= width; i += GROUP) {
            long x = a + (long) i * bytes;
            long y = b + (long) i * bytes;
            sum += term(x, y, 0)
                    + term(x, y, 1)
                    + term(x, y, 2)
                    + term(x, y, 3)
                    + term(x, y, 4)
                    + term(x, y, 5)
                    + term(x, y, 6)
                    + term(x, y, 7);
        }
        for (; i < width; i++) {
            sum += term(a, b, i);
        }
        return sum;
    }

    private double square(long a, long b, int index) {
        double difference = element(a, index) - element(b, index);
        return difference * difference;
    }

    private double term(long a, long b, int index) {
        return element(a, index) * element(b, index);
    }

    /**
     * Reads one element. Each branch has a constant element size, so the JIT folds the address arithmetic into the
     * load.
     */
    private double element(long vector, int index) {
        return bytes == Float.BYTES
                ? Raw.getReal(Float.BYTES, vector + (long) index * Float.BYTES)
                : Raw.getReal(Double.BYTES, vector + (long) index * Double.BYTES);
    }
}
