package dev.gpuops.spark.nearest.search;

/**
 * The result of a search, on the heap: the matches of a range of a batch's queries, numbered from 0. They are ordered by
 * query, and the matches of one query from the nearest on.
 */
public final class Matches {
    private final int firstQuery;
    private final int endQuery;
    private final int[] queries;
    private final int[] places;
    private final long[] vectors;
    private final double[] scores;
    private int count;

    /** Creates an empty result with room for {@code most} matches. */
    Matches(int firstQuery, int endQuery, int most) {
        this.firstQuery = firstQuery;
        this.endQuery = endQuery;
        this.queries = new int[most];
        this.places = new int[most];
        this.vectors = new long[most];
        this.scores = new double[most];
    }

    /** For queries that match nothing. */
    public static Matches none(int firstQuery, int endQuery) {
        return new Matches(firstQuery, endQuery, 0);
    }

    void add(int query, int place, long vector, double score) {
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
