package dev.gpuops.spark.nearest.search;

import dev.gpuops.Nearest;

/**
 * The result of a search, on the heap: k slots for each of some queries of a batch, nearest first.
 *
 * @param firstQuery the first of those queries in their batch
 * @param rows for each slot, which of the base's vectors it holds, or {@link Nearest#NO_ROW}
 */
@SuppressWarnings("ArrayRecordComponent")
public record Neighbours(int firstQuery, int queries, int k, long[] rows, double[] scores) {
    /** For queries that have no usable vector. */
    public static Neighbours none(int firstQuery, int queries) {
        return new Neighbours(firstQuery, queries, 0, new long[0], new double[0]);
    }

    public int endQuery() {
        return firstQuery + queries;
    }
}
