package dev.gpuops.cpu.nearest;

import dev.gpuops.ElementType;
import dev.gpuops.Metric;
import dev.gpuops.Nearest;
import dev.gpuops.SearchCounts;
import dev.gpuops.Spi.NearestJob;
import dev.gpuops.cpu.sort.FirstK;
import dev.gpuops.memory.Raw;
import dev.gpuops.score.ExactScore;

/**
 * One request for nearest neighbours. It scores the few pairs of each tile that the bounds do not rule out, and merges them
 * into each query's sorted list.
 */
public final class NearestSearch extends TiledSearch {
    private final Metric metric;
    private final int k;
    private final int bytes;
    private final ExactScore exact;
    private final double[] scores;
    private final FirstK promising;
    private final FirstK scored;
    private long scoredPairs;

    private NearestSearch(NearestJob job, SearchResources resources) {
        super(job, resources);
        Nearest request = job.request();
        metric = request.metric();
        k = request.k();
        bytes = job.type().bytes();
        exact = new ExactScore(metric, job.type(), request.width(), job.queries(), job.base(), request.base());
        scores = new double[Math.min(TILE_BASE, request.base())];
        promising = new FirstK(Math.min(k, scores.length));
        scored = new FirstK(Math.min(k, scores.length));
    }

    public static void run(NearestJob job, SearchResources resources) {
        NearestSearch search = new NearestSearch(job, resources);
        search.search(search.k, search::clearListsOfANewSearch);
        resources.counts().accept(SearchCounts.ofScored(search.scoredPairs));
    }

    private void clearListsOfANewSearch() {
        for (long slot = 0; job.request().firstRow() == 0 && slot < (long) limits.length * k; slot++) {
            Raw.putReal(bytes, job.scores() + slot * bytes, 0);
            Raw.putLong(job.rows() + slot * Long.BYTES, Nearest.NO_ROW);
        }
    }

    @Override
    int queryAt(int place) {
        return place;
    }

    /**
     * Scores the k least products first, since the limit that they give rules out nearly all others. A product that has been
     * scored becomes NaN. Returns how many pairs it scored after those k.
     */
    @Override
    int visit(ScoreBounds bounds, int query, int first, int columns) {
        float limit = k == 1 ? Math.min(limits[query], loops.least(products, columns)) : limits[query];
        int at = loops.nextAtMost(products, 0, columns, limit);
        if (at == columns) {
            return 0;
        }
        while (at < columns) {
            promising.offer(ElementType.FLOAT32.rank(Float.floatToRawIntBits(products[at])), at);
            limit = promising.isFull() ? Math.nextDown(products[promising.lastPlace()]) : limit;
            at = k == 1 ? columns : loops.nextAtMost(products, at + 1, columns, limit);
        }
        boolean mayHaveMore = promising.isFull();
        for (int i = promising.drain() - 1; i >= 0; i--) {
            score(query, first, promising.place(i));
        }
        merge(query, first);
        int unseparated = 0;
        if (mayHaveMore) {
            limit = Math.min(limits[query], limit(bounds, query, true));
            at = loops.nextAtMost(products, 0, columns, limit);
            for (; at < columns; at = loops.nextAtMost(products, at + 1, columns, limit)) {
                score(query, first, at);
                unseparated++;
            }
            merge(query, first);
        }
        limits[query] = limit(bounds, query);
        return unseparated;
    }

    private void score(int query, int first, int column) {
        products[column] = Float.NaN;
        scores[column] = exact.of(query, first + column);
        scoredPairs++;
        if (ExactScore.exists(metric, scores[column])) {
            scored.offer(metric.rank(scores[column]), column);
        }
    }

    /** Moves the pairs that were scored into a query's list, from its end backward. */
    private void merge(int query, int first) {
        int fresh = scored.drain() - 1;
        long list = (long) query * k;
        int old = length(list) - 1;
        for (long target = (long) old + fresh + 1; fresh >= 0; target--) {
            long row = job.request().firstRow() + first + scored.place(fresh);
            double score = scores[scored.place(fresh)];
            if (old >= 0 && isAfter(list + old, scored.rank(fresh), row)) {
                row = rowAt(list + old);
                score = scoreAt(list + old--);
            } else {
                fresh--;
            }
            if (target < k) {
                Raw.putReal(bytes, job.scores() + (list + target) * bytes, score);
                Raw.putLong(job.rows() + (list + target) * Long.BYTES, row);
            }
        }
    }

    private boolean isAfter(long slot, long rank, long row) {
        long own = metric.rank(scoreAt(slot));
        return own > rank || (own == rank && rowAt(slot) > row);
    }

    private int length(long list) {
        int low = rowAt(list + k - 1) == Nearest.NO_ROW ? 0 : k;
        for (int high = k; low < high; ) {
            int middle = (low + high) >>> 1;
            if (rowAt(list + middle) == Nearest.NO_ROW) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        return low;
    }

    /** A later vector must be nearer than the list's last to enter. */
    @Override
    float limit(ScoreBounds bounds, int query) {
        return limit(bounds, query, false);
    }

    private float limit(ScoreBounds bounds, int query, boolean orTie) {
        long last = (query + 1L) * k - 1;
        return rowAt(last) == Nearest.NO_ROW
                ? bounds.firstLimit(offsets[query])
                : bounds.limit(scoreAt(last), offsets[query], orTie);
    }

    private double scoreAt(long slot) {
        return Raw.getReal(bytes, job.scores() + slot * bytes);
    }

    private long rowAt(long slot) {
        return Raw.getLong(job.rows() + slot * Long.BYTES);
    }
}
