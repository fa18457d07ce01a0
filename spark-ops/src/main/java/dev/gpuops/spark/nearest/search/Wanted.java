package dev.gpuops.spark.nearest.search;

import dev.gpuops.ErrorClass;
import dev.gpuops.Metric;
import java.io.Serializable;
import java.math.BigInteger;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * Which pairs a join keeps: each query's k nearest by a metric, those within a threshold, or the k nearest of those. The
 * stages and tasks pass this on without looking into it.
 *
 * @param k {@link #ALL} for every pair within the threshold
 */
public record Wanted(Metric metric, int k, @Nullable Threshold threshold) implements Serializable {
    private static final int ALL = Integer.MAX_VALUE;

    /** Spark's own limit. */
    private static final int GREATEST_K = 100_000;

    /**
     * The farthest score that is kept.
     *
     * @param keepsNaN whether a NaN similarity is kept, as the greatest score. A NaN distance never is.
     */
    public record Threshold(double score, boolean keepsNaN) implements Serializable {}

    /** The k nearest. */
    public static Wanted nearest(Metric metric, long k) {
        return of(metric, BigInteger.valueOf(k), null);
    }

    /** Every pair within a threshold. */
    public static Wanted within(Metric metric, Threshold threshold) {
        return new Wanted(metric, ALL, threshold);
    }

    /** Checks a user's arguments, of which at least one must be given. */
    public static Wanted of(Metric metric, @Nullable BigInteger k, @Nullable Double threshold) {
        if (k != null && (k.signum() < 1 || k.compareTo(BigInteger.valueOf(GREATEST_K)) > 0)) {
            throw ErrorClass.INVALID_ARGUMENT.error("k is %s, but must be from 1 to %d.", k, GREATEST_K);
        }
        if (k == null && threshold == null) {
            throw ErrorClass.INVALID_ARGUMENT.error("it needs k, a threshold, or both.");
        }
        Wanted nearest = new Wanted(metric, k == null ? ALL : k.intValue(), null);
        return threshold == null ? nearest : nearest.withThreshold(threshold);
    }

    public Wanted withThreshold(double score) {
        if (Double.isNaN(score)) {
            throw ErrorClass.INVALID_ARGUMENT.error("the threshold is NaN, but must be a number.");
        }
        return new Wanted(metric, k, new Threshold(score, true));
    }

    public Wanted withMetric(Metric other) {
        return new Wanted(other, k, threshold);
    }

    /** Only the nearest of these pairs, which tells whether a query has any. */
    public Wanted first() {
        return new Wanted(metric, 1, threshold);
    }

    /** Whether a query may have any number of pairs, so that they cannot be held until its search ends. */
    public boolean isUnbounded() {
        return k == ALL;
    }

    /** The same search in a base of at most so many vectors, which may need less room for each query. */
    public Wanted among(long vectors) {
        return isUnbounded() ? this : new Wanted(metric, (int) Math.max(1, Math.min(k, vectors)), threshold);
    }

    /** What a query takes besides its vector: its list, and the terms of its bound. */
    public long bytesPerQuery() {
        return (isUnbounded() ? 2 : k + 1L) * (Double.BYTES + Long.BYTES);
    }

    /** Whether a query keeps its next nearest match, when it has kept so many. */
    public boolean keepsAnother(int kept) {
        return kept < k;
    }

    /** The most matches that a query can have in a base of so many rows. */
    public BigInteger mostMatches(BigInteger baseRows) {
        return isUnbounded() ? baseRows.max(BigInteger.ONE) : BigInteger.valueOf(k);
    }

    @Override
    public String toString() {
        return metric.name().toLowerCase(Locale.ROOT)
                + (isUnbounded() ? "" : ", k=" + k)
                + (threshold == null ? "" : ", threshold=" + threshold.score());
    }
}
