package dev.gpuops.spark.nearest.exec;

import java.util.Arrays;

/** Finds the page that holds one of the base's vectors, which a search numbers from 0 across all pages. */
final class PageIndex {
    private long[] firsts = new long[8];
    private int pages;

    void add(int vectors) {
        firsts = pages + 1 < firsts.length ? firsts : Arrays.copyOf(firsts, 2 * firsts.length);
        firsts[pages + 1] = firsts[pages] + vectors;
        pages++;
    }

    long vectors() {
        return firsts[pages];
    }

    /** The last page that begins at or before the vector, since pages can be empty. */
    int pageOf(long vector) {
        int low = 0;
        for (int high = pages; high - low > 1; ) {
            int middle = (low + high) >>> 1;
            if (firsts[middle] <= vector) {
                low = middle;
            } else {
                high = middle;
            }
        }
        return low;
    }

    int rowInPage(long vector, int page) {
        return (int) (vector - firsts[page]);
    }
}
