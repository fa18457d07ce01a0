package dev.gpuops.score;

import dev.gpuops.ElementType;
import dev.gpuops.Metric;
import dev.gpuops.memory.Raw;

/**
 * Scores pairs of a query and a base vector, with exactly the roundings of Spark's functions. The CUDA counterpart is in
 * {@code nearest_score.cuh}.
 */
public final class ExactScore {
    /**
     * Spark sums the terms in groups of this size and adds each group to the total. It adds the remaining terms one by
     * one.
     */
    static final int GROUP = 8;

    /** Marks the missing cosine of a zero vector. No actual cosine is infinite. */
    private static final double NONE = Double.NEGATIVE_INFINITY;

    private final Metric metric;
    private final int bytes;
    private final int width;
    private final long queries;
    private final long base;

    /** For the cosine, the squared norms of the base vectors that have been scored, and 0 for the others. */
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
        this.baseSquares = new double[metric == Metric.COSINE ? baseCount : 0];
    }

    public double of(int query, int row) {
        long a = queries + (long) query * width * bytes;
        long b = base + (long) row * width * bytes;
        return rounded(
                switch (metric) {
                    case L2 -> Math.sqrt(squaredDistance(a, b));
                    case INNER_PRODUCT -> product(a, b);
                    case COSINE -> {
                        if (query != lastQuery) {
                            lastQuery = query;
                            querySquare = product(a, a);
                        }
                        if (baseSquares[row] == 0) {
                            baseSquares[row] = product(b, b);
                        }
                        yield cosine(product(a, b), querySquare, baseSquares[row]);
                    }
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
