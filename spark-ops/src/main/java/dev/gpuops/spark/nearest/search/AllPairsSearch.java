package dev.gpuops.spark.nearest.search;

import org.jspecify.annotations.Nullable;

/**
 * A search for all pairs within a threshold, for a range of a batch's queries. They may be every pair that there is, so it
 * gives them a part at a time, while it is in the middle of a block.
 */
public final class AllPairsSearch implements AutoCloseable {
    /** The pairs that have not been taken yet. */
    private static final class PendingPairs extends KeptPairs {
        private static final int ENOUGH = 1 << 12;

        private Matches pending;

        PendingPairs(Wanted wanted, int first, int end) {
            super(wanted, first, end);
            pending = Matches.none(first, end);
        }

        @Override
        void add(int query, long vector, double score) {
            pending.add(query, 0, vector, score);
        }

        @Override
        boolean isFull() {
            return pending.count() >= ENOUGH;
        }

        Matches take() {
            Matches taken = pending;
            pending = new Matches(first, end, taken.count());
            return taken;
        }
    }

    private final HeldQueries queries;
    private final PendingPairs pairs;
    private final HostSearch search;
    private @Nullable BlockSearch pass;

    /** Opens a search for the queries from {@code first} on, or for as many of them as the device has room for. */
    public AllPairsSearch(SearchTerms terms, VectorBatch batch, int first) {
        queries = HeldQueries.open(terms.device().stream(), batch, first);
        pairs = new PendingPairs(terms.wanted(), first, queries.end());
        search = new HostSearch(terms, batch, queries.vectors(), pairs, 0);
    }

    public int endQuery() {
        return queries.end();
    }

    /** Moves on to the next block of the base, which must stay open until {@link #more} has returned null. */
    public void begin(VectorBatch block) {
        pass = search.begin(block);
    }

    /** Some more pairs of the current block, in no fixed order. Null once it has no more. */
    public @Nullable Matches more() {
        while (pass != null && !pairs.isFull()) {
            if (!pass.advance()) {
                endPass();
            }
        }
        return pairs.pending.count() == 0 ? null : pairs.take();
    }

    private void endPass() {
        if (pass != null) {
            pass.close();
            pass = null;
        }
    }

    @Override
    public void close() {
        try (queries) {
            endPass();
        }
    }
}
