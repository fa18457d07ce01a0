package dev.gpuops.spark.tablesort;

import java.io.IOException;
import java.util.List;

/** Merges runs through a tree of losers. Rows whose keys tie go by their position, so the runs may be in any order. */
final class Merge {
    private final Run[] runs;
    private final SortKey[] keys;
    private final SortKey first;

    /** The first word of each run's row. */
    private final long[] heads;

    private final boolean[] ended;

    /** The run that lost at each node, and at 0 the winner of all. Run i is the leaf at runs.length + i. */
    private final int[] losers;

    Merge(List<Run> sources, SortKey[] keys) throws IOException {
        this.runs = sources.toArray(Run[]::new);
        this.keys = keys;
        this.first = keys[0];
        this.heads = new long[runs.length];
        this.ended = new boolean[runs.length];
        this.losers = new int[runs.length];
        for (int run = 0; run < runs.length; run++) {
            load(run);
        }
        if (runs.length > 0) {
            losers[0] = play(1);
        }
    }

    /** Moves the next rows into a block. */
    void fill(Records block) throws IOException {
        while (runs.length > 0 && block.size() < SpillFiles.BLOCK_BYTES && !ended[losers[0]]) {
            int winner = losers[0];
            Run run = runs[winner];
            run.record += block.add(run.base, run.record);
            load(winner);
            replay(winner);
        }
    }

    private void load(int run) throws IOException {
        ended[run] = !runs[run].load();
        heads[run] = ended[run] ? Long.MAX_VALUE : first.word(runs[run].base, runs[run].record, 0);
    }

    private int play(int node) {
        if (node >= runs.length) {
            return node - runs.length;
        }
        int left = play(2 * node);
        int right = play(2 * node + 1);
        losers[node] = isBefore(left, right) ? right : left;
        return left + right - losers[node];
    }

    private void replay(int run) {
        int winner = run;
        long head = heads[run];
        for (int node = (run + runs.length) >> 1; node > 0; node >>= 1) {
            int other = losers[node];
            long otherHead = heads[other];
            long swap = isLess(otherHead, head);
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

    /** All ones or 0. A branch on random keys would be mispredicted every second time. */
    static long isLess(long a, long b) {
        long difference = a - b;
        return (difference ^ ((a ^ b) & (difference ^ a))) >> (Long.SIZE - 1);
    }

    private boolean isBefore(int one, int other) {
        if (ended[one] || ended[other]) {
            return !ended[one];
        }
        Run a = runs[one];
        Run b = runs[other];
        int order = SortKey.compare(keys, a.base, a.record, keys, b.base, b.record);
        return order != 0 ? order < 0 : Records.position(a.base, a.record) < Records.position(b.base, b.record);
    }
}
