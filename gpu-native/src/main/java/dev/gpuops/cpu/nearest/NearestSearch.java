package dev.gpuops.cpu.nearest;

import dev.gpuops.ElementType;
import dev.gpuops.Nearest;
import dev.gpuops.SearchCounts;
import dev.gpuops.Spi.NearestJob;
import dev.gpuops.cpu.sort.FirstK;
import java.util.function.IntUnaryOperator;

/** The search of a range of the base for nearest neighbours. It scores the few pairs of each tile that the bounds do not rule out. */
public final class NearestSearch extends TiledSearch {
    private final int k;
    private final NeighbourLists lists;
    private final IntUnaryOperator queries;
    private final int firstVector;
    private final FirstK promising;

    /**
     * @param queries gives the index in the request of the query at a place
     * @param firstVector the index in the request of the job's first base vector
     */
    NearestSearch(
            NearestJob job,
            SearchResources resources,
            NeighbourLists lists,
            IntUnaryOperator queries,
            int firstVector) {
        super(job, resources);
        this.k = job.request().k();
        this.lists = lists;
        this.queries = queries;
        this.firstVector = firstVector;
        this.promising =
                new FirstK(Math.min(k, Math.min(TILE_BASE, job.request().base())));
    }

    public static void run(NearestJob job, SearchResources resources) {
        Nearest request = job.request();
        NeighbourLists lists = new NeighbourLists(job);
        if (job.groups() != null) {
            new GroupSearch(job, job.groups(), resources, lists).run();
        } else {
            try (SearchMemory memory =
                    SearchMemory.allocate(resources.allocator(), request.width(), request.queries(), request.base())) {
                lists.clearIfTheSearchIsNew();
                new NearestSearch(job, resources, lists, place -> place, 0).search(request.k(), memory);
            }
        }
        resources.counts().accept(SearchCounts.ofScored(lists.scoredPairs()));
    }

    @Override
    int queryAt(int place) {
        return queries.applyAsInt(place);
    }

    /**
     * Scores the k least products first, since the limit that they give rules out nearly all others. A product that has been
     * scored becomes NaN. Returns how many pairs it scored after those k.
     */
    @Override
    int visit(ScoreBounds bounds, int place, int first, int columns) {
        int at = loops.nextAtMost(products, 0, columns, limits[place]);
        if (at == columns) {
            return 0;
        }
        int query = queryAt(place);
        boolean mayHaveMore = true;
        if (k == 1) {
            score(query, first, loops.indexOfLeast(products, at, columns));
        } else {
            mayHaveMore = scoreTheLeast(query, first, at, columns, limits[place]);
        }
        lists.merge(query, firstVector + first);
        int unseparated = mayHaveMore
                ? scoreTheRest(query, first, columns, Math.min(limits[place], limit(bounds, place, true)))
                : 0;
        limits[place] = limit(bounds, place);
        return unseparated;
    }

    /** Scores up to k products within the limit, of which the first is at {@code from}. Returns whether there may be more. */
    private boolean scoreTheLeast(int query, int first, int from, int columns, float firstLimit) {
        float limit = firstLimit;
        for (int at = from; at < columns; at = loops.nextAtMost(products, at + 1, columns, limit)) {
            promising.offer(ElementType.FLOAT32.rank(Float.floatToRawIntBits(products[at])), at);
            limit = promising.isFull() ? Math.nextDown(products[promising.lastPlace()]) : limit;
        }
        boolean mayHaveMore = promising.isFull();
        for (int i = promising.drain() - 1; i >= 0; i--) {
            score(query, first, promising.place(i));
        }
        return mayHaveMore;
    }

    /** Scores all products within the limit, merges them into the query's list, and returns their number. */
    private int scoreTheRest(int query, int first, int columns, float limit) {
        int count = 0;
        for (int at = -1; (at = loops.nextAtMost(products, at + 1, columns, limit)) < columns; count++) {
            score(query, first, at);
        }
        if (count > 0) {
            lists.merge(query, firstVector + first);
        }
        return count;
    }

    private void score(int query, int first, int column) {
        products[column] = Float.NaN;
        lists.score(query, firstVector + first, column);
    }

    /** A later vector must be nearer than the list's last to enter. */
    @Override
    float limit(ScoreBounds bounds, int place) {
        return limit(bounds, place, false);
    }

    private float limit(ScoreBounds bounds, int place, boolean orTie) {
        int query = queryAt(place);
        return lists.isFull(query)
                ? bounds.limit(lists.lastScore(query), offsets[place], orTie)
                : bounds.firstLimit(offsets[place]);
    }
}
