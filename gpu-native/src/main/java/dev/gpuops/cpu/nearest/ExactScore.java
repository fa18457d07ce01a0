package dev.gpuops.cpu.nearest;

import dev.gpuops.Metric;
import dev.gpuops.Spi.NearestJob;
import dev.gpuops.memory.Raw;

/**
 * Computes the score of one pair of vectors, with exactly the roundings of Spark's functions. The CUDA counterpart is
 * in {@code nearest_score.cuh}.
 */
final class ExactScore {
    /**
     * Spark sums the terms in groups of this size and adds each group to the total. It adds the remaining terms one by
     * one.
     */
    private static final int GROUP = 8;

    /** Marks the missing cosine of a zero vector. No actual cosine is infinite. */
    private static final double NONE = Double.NEGATIVE_INFINITY;

    private final Metric metric;
    private final int bytes;
    private final int width;

    ExactScore(NearestJob job) {
        this.metric = job.request().metric();
        this.bytes = job.type().bytes();
        this.width = job.request().width();
    }

    /** Returns the score of the vectors at two addresses. */
    double of(long a, long b) {
        double score =
                switch (metric) {
                    case L2 -> Math.sqrt(squaredDistance(a, b));
                    case INNER_PRODUCT -> product(a, b);
                    case COSINE -> {
                        double norms = Math.sqrt(product(a, a) * product(b, b));
                        yield norms == 0 ? NONE : product(a, b) / norms;
                    }
                };
        return Double.isNaN(score) ? Double.NaN : bytes == Float.BYTES ? (float) score : score;
    }

    /** Whether a result of {@link #of} is an actual score. False where Spark's function would return NULL. */
    boolean exists(double score) {
        return metric != Metric.COSINE || score != NONE;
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
