package dev.gpuops.cpu;

import dev.gpuops.Metric;
import dev.gpuops.Spi.NearestJob;
import dev.gpuops.memory.Raw;

/** The score of one pair of vectors, with the very roundings of Spark's functions. {@code nearest_score.cuh} has its twin. */
final class ExactScore {
    /** Spark adds up this many terms before it adds them to the total, and then the last few one by one. */
    private static final int GROUP = 8;

    /** What the cosine of a zero vector gives. No other cosine is infinite. */
    private static final double NONE = Double.NEGATIVE_INFINITY;

    private final Metric metric;
    private final int bytes;
    private final int width;

    ExactScore(NearestJob job) {
        this.metric = job.request().metric();
        this.bytes = job.type().bytes();
        this.width = job.request().width();
    }

    /** For the vectors at two addresses. */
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

    /** Whether a result of {@link #of} is a score, where Spark would not give NULL. */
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

    /** With constant sizes, the JIT folds each address into its load. */
    private double element(long vector, int index) {
        return bytes == Float.BYTES
                ? Raw.getReal(Float.BYTES, vector + (long) index * Float.BYTES)
                : Raw.getReal(Double.BYTES, vector + (long) index * Double.BYTES);
    }
}
