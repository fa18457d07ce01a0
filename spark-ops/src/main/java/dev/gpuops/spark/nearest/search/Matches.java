package dev.gpuops.spark.nearest.search;

import java.util.Arrays;

/**
 * The result of a search, on the heap: the matches of a range of a batch's queries, numbered from 0. A search for the k
 * nearest orders them by query, and those of one query from the nearest on.
 */
public final class Matches {
    private final int firstQuery;
    private final int endQuery;
    private int[] queries;
    private int[] places;
    private long[] vectors;
    private double[] scores;
    private int count;

    /** Creates an empty result, which grows once it has {@code expected} matches. */
    Matches(int firstQuery, int endQuery, int expected) {
        this.firstQuery = firstQuery;
        this.endQuery = endQuery;
        this.queries = new int[expected];
        this.places = new int[expected];
        this.vectors = new long[expected];
        this.scores = new double[expected];
    }

    /** For queries that match nothing. */
    public static Matches none(int firstQuery, int endQuery) {
        return new Matches(firstQuery, endQuery, 0);
    }

    void add(int query, int place, long vector, double score) {
        if (count == queries.length) {
            queries = Arrays.copyOf(queries, 2 * count + 1);
            places = Arrays.copyOf(places, queries.length);
            vectors = Arrays.copyOf(vectors, queries.length);
            scores = Arrays.copyOf(scores, queries.length);
        }
        queries[count] = query;
        places[count] = place;
        vectors[count] = vector;
        scores[count++] = score;
    }

    /** The index in its batch of the first query that was searched. */
    public int firstQuery() {
        return firstQuery;
    }

    public int endQuery() {
        return endQuery;
    }

    public int count() {
        return count;
    }

    /** The index of a match's query in its batch. */
    public int query(int match) {
        return queries[match];
    }

    /** How many matches of the same query come before this one. */
    public int place(int match) {
        return places[match];
    }

    /** The index of a match's vector among all vectors of the base that were searched. */
    public long vector(int match) {
        return vectors[match];
    }

    public double score(int match) {
        return scores[match];
    }
}
