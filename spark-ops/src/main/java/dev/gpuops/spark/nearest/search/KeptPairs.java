package dev.gpuops.spark.nearest.search;

import dev.gpuops.Metric;
import java.util.Arrays;

/**
 * The pairs that a search on the host has kept so far, and for each query the last place that a pair may still take. Pairs
 * are ordered by the rank of their score, and then by the number of their base vector. Queries count from the first of
 * their batch.
 */
abstract class KeptPairs {
    final Metric metric;
    final int first;
    final int end;
    private final double[] lastScores;
    private final long[] lastRanks;
    private final long[] lastVectors;

    KeptPairs(Wanted wanted, int first, int end) {
        this.metric = wanted.metric();
        this.first = first;
        this.end = end;
        lastScores = new double[end - first];
        lastRanks = new long[lastScores.length];
        lastVectors = new long[lastScores.length];
        Wanted.Threshold threshold = wanted.threshold();
        Arrays.fill(lastScores, threshold == null ? Double.NaN : threshold.score());
        Arrays.fill(lastRanks, threshold == null ? Long.MAX_VALUE : metric.rank(threshold.score()));
        Arrays.fill(lastVectors, Long.MAX_VALUE);
    }

    /** Takes a pair that it {@link #wants}. */
    abstract void add(int query, long vector, double score);

    /** Whether the pairs should be taken away before the search goes on. */
    abstract boolean isFull();

    final boolean wants(int query, long vector, double score) {
        long rank = metric.rank(score);
        long last = lastRanks[query - first];
        return rank < last || (rank == last && vector < lastVectors[query - first]);
    }

    /** Whether any vector from this one on can still be wanted. */
    final boolean wantsAny(int query, long vector) {
        return wants(query, vector, metric == Metric.L2 ? 0 : Double.NaN);
    }

    /** Whether a query wants any pair, however far apart. */
    final boolean isOpen(int query) {
        return lastRanks[query - first] == Long.MAX_VALUE;
    }

    /** The farthest score that a query wants, or NaN if it {@link #isOpen}. */
    final double limit(int query) {
        return lastScores[query - first];
    }

    final void setLast(int query, long vector, double score) {
        lastScores[query - first] = score;
        lastRanks[query - first] = metric.rank(score);
        lastVectors[query - first] = vector;
    }
}
