package dev.gpuops.spark.nearest.search;

import java.util.stream.IntStream;

/** Each query's k nearest pairs so far, in a heap with the farthest on top. */
final class NeighbourHeaps extends KeptPairs {
    private final int k;
    private final int[] sizes;
    private final long[] vectors;
    private final double[] scores;

    NeighbourHeaps(Wanted wanted, int first, int end) {
        super(wanted, first, end);
        k = wanted.k();
        sizes = new int[end - first];
        vectors = new long[sizes.length * k];
        scores = new double[vectors.length];
    }

    @Override
    void add(int query, long vector, double score) {
        int top = (query - first) * k;
        if (sizes[query - first] == k) {
            replaceTop(top, k, vector, score);
        } else {
            int at = sizes[query - first]++;
            for (; at > 0 && !isAfter(top + (at - 1) / 2, vector, score); at = (at - 1) / 2) {
                set(top + at, vectors[top + (at - 1) / 2], scores[top + (at - 1) / 2]);
            }
            set(top + at, vector, score);
        }
        if (sizes[query - first] == k) {
            setLast(query, vectors[top], scores[top]);
        }
    }

    @Override
    boolean isFull() {
        return false;
    }

    /** Sorts the heaps, which can take no more pairs after that. */
    Matches finish() {
        Matches found = new Matches(first, end, IntStream.of(sizes).sum());
        for (int query = first; query < end; query++) {
            int top = (query - first) * k;
            for (int last = sizes[query - first] - 1; last > 0; last--) {
                long vector = vectors[top];
                double score = scores[top];
                replaceTop(top, last, vectors[top + last], scores[top + last]);
                set(top + last, vector, score);
            }
            for (int place = 0; place < sizes[query - first]; place++) {
                found.add(query, place, vectors[top + place], scores[top + place]);
            }
        }
        return found;
    }

    private void replaceTop(int top, int size, long vector, double score) {
        int at = 0;
        for (int child = 1; child < size; child = 2 * at + 1) {
            if (child + 1 < size && isAfter(top + child + 1, vectors[top + child], scores[top + child])) {
                child++;
            }
            if (!isAfter(top + child, vector, score)) {
                break;
            }
            set(top + at, vectors[top + child], scores[top + child]);
            at = child;
        }
        set(top + at, vector, score);
    }

    private boolean isAfter(int slot, long vector, double score) {
        int byScore = Long.compare(metric.rank(scores[slot]), metric.rank(score));
        return byScore > 0 || (byScore == 0 && vectors[slot] > vector);
    }

    private void set(int slot, long vector, double score) {
        vectors[slot] = vector;
        scores[slot] = score;
    }
}
