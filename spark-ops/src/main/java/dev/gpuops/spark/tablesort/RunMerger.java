package dev.gpuops.spark.tablesort;

import java.util.List;

/** Merges sorted runs with a loser tree (tournament tree). Rows with equal keys come in the order of their runs. */
final class RunMerger implements RowSupplier {
    private final SortedRun[] runs;
    private final SortKey[] keys;
    private final SortKey firstKey;

    /** The first key word of each run's current row. */
    private final long[] heads;

    private final boolean[] ended;

    /** The run that lost at each node, with the overall winner at index 0. Run i is the leaf at runs.length + i. */
    private final int[] losers;

    RunMerger(List<SortedRun> sources, SortKey[] keys) {
        this.runs = sources.toArray(SortedRun[]::new);
        this.keys = keys;
        this.firstKey = keys[0];
        this.heads = new long[runs.length];
        this.ended = new boolean[runs.length];
        this.losers = new int[runs.length];
        for (int run = 0; run < runs.length; run++) {
            readHead(run);
        }
        if (runs.length > 0) {
            losers[0] = play(1);
        }
    }

    @Override
    public void fill(RowBuffer buffer) {
        while (runs.length > 0 && buffer.size() < BUFFER_BYTES && !ended[losers[0]]) {
            int winner = losers[0];
            SortedRun run = runs[winner];
            run.row += buffer.add(run.base, run.row);
            readHead(winner);
            replay(winner);
        }
    }

    private void readHead(int run) {
        ended[run] = !runs[run].hasRow();
        heads[run] = ended[run] ? Long.MAX_VALUE : firstKey.word(runs[run].base, runs[run].row, 0);
    }

    /** Fills in the losers below a node, and returns the winner there. */
    private int play(int node) {
        if (node >= runs.length) {
            return node - runs.length;
        }
        int left = play(2 * node);
        int right = play(2 * node + 1);
        losers[node] = isBefore(left, right) ? right : left;
        return left + right - losers[node];
    }

    /** Plays a run's new row against the losers on its way to the root. */
    private void replay(int run) {
        int winner = run;
        long head = heads[run];
        for (int node = (run + runs.length) >> 1; node > 0; node >>= 1) {
            int other = losers[node];
            long otherHead = heads[other];
            long swap = SortKey.isLess(otherHead, head);
            if (otherHead == head) {
                swap = isBefore(other, winner) ? -1 : 0;
            }
            int change = (winner ^ other) & (int) swap;
            losers[node] = other ^ change;
            winner ^= change;
            head ^= (head ^ otherHead) & swap;
        }
        losers[0] = winner;
    }

    private boolean isBefore(int run, int other) {
        if (ended[run] || ended[other]) {
            return !ended[run];
        }
        int order = SortKey.compare(keys, runs[run].base, runs[run].row, keys, runs[other].base, runs[other].row);
        return order == 0 ? run < other : order < 0;
    }
}
