package dev.gpuops.spark.nearest.search;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Metric;
import java.io.Serializable;
import java.math.BigInteger;
import java.util.Locale;

/**
 * Which pairs a join keeps: each query's k nearest by a metric. The stages and tasks pass this on without looking into it.
 */
public record TopK(Metric metric, int k) implements Serializable {
    /** Spark's own limit. */
    private static final int GREATEST_K = 100_000;

    public TopK {
        if (k < 1 || k > GREATEST_K) {
            throw outOfRange(k);
        }
    }

    /** Takes a k that may not fit an int. */
    public static TopK of(Metric metric, BigInteger k) {
        if (k.bitLength() >= Integer.SIZE) {
            throw outOfRange(k);
        }
        return new TopK(metric, k.intValue());
    }

    private static GpuOpsException outOfRange(Number k) {
        return ErrorClass.INVALID_ARGUMENT.error("k is %s, but must be from 1 to %d.", k, GREATEST_K);
    }

    public TopK withMetric(Metric other) {
        return new TopK(other, k);
    }

    /** The same search in a base of at most so many vectors, which may need less room for each query. */
    public TopK among(long vectors) {
        return new TopK(metric, (int) Math.max(1, Math.min(k, vectors)));
    }

    /** What a query takes on the device besides its vector: its list, and the terms of its bound. */
    public long bytesPerQuery() {
        return (k + 1L) * (Double.BYTES + Long.BYTES);
    }

    /** Whether a query keeps its next nearest match, when it has kept so many. */
    public boolean keepsAnother(int kept) {
        return kept < k;
    }

    /** The estimated matches of so many queries. */
    public BigInteger estimateMatches(BigInteger queries) {
        return queries.multiply(BigInteger.valueOf(k));
    }

    @Override
    public String toString() {
        return metric.name().toLowerCase(Locale.ROOT) + ", k=" + k;
    }
}
