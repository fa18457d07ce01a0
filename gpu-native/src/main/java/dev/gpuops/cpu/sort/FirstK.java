package dev.gpuops.cpu.sort;

/**
 * Keeps the k smallest (rank, place) pairs that it is offered, in a max-heap. Pairs are ordered by rank, and then by
 * place, which is the item's index.
 */
public final class FirstK {
    private final long[] ranks;
    private final int[] places;
    private int size;

    public FirstK(int k) {
        ranks = new long[k];
        places = new int[k];
    }

    public boolean isFull() {
        return size == ranks.length;
    }

    /** Returns the rank of the largest pair kept, which is the next to be evicted. */
    long lastRank() {
        return ranks[0];
    }

    public int lastPlace() {
        return places[0];
    }

    public void offer(long rank, int place) {
        if (!isFull()) {
            int at = size++;
            for (int parent = (at - 1) / 2; at > 0 && isBefore(parent, rank, place); parent = (at - 1) / 2) {
                set(at, ranks[parent], places[parent]);
                at = parent;
            }
            set(at, rank, place);
        } else if (!isBefore(0, rank, place)) {
            replaceTop(rank, place);
        }
    }

    /** Empties the heap, and returns how many pairs it had. Until the next offer, {@link #place} gives them in order. */
    public int drain() {
        int count = size;
        while (size > 0) {
            long rank = ranks[0];
            int place = places[0];
            size--;
            replaceTop(ranks[size], places[size]);
            set(size, rank, place);
        }
        return count;
    }

    public int place(int index) {
        return places[index];
    }

    public long rank(int index) {
        return ranks[index];
    }

    private void replaceTop(long rank, int place) {
        int at = 0;
        while (at < size / 2) {
            int child = 2 * at + 1;
            if (child + 1 < size && isBefore(child, ranks[child + 1], places[child + 1])) {
                child++;
            }
            if (isBefore(child, rank, place)) {
                break;
            }
            set(at, ranks[child], places[child]);
            at = child;
        }
        set(at, rank, place);
    }

    private boolean isBefore(int at, long rank, int place) {
        return ranks[at] < rank || (ranks[at] == rank && places[at] < place);
    }

    private void set(int at, long rank, int place) {
        ranks[at] = rank;
        places[at] = place;
    }
}
