package dev.gpuops.spark.tablesort;

import java.util.Objects;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.memory.MemoryBlock;
import org.jspecify.annotations.Nullable;

/** Sorted rows in a page of memory or in a spill file, with a cursor at the first that is not yet merged. */
final class SortedRun implements AutoCloseable {
    private static final int PREFETCHED_BYTES = 2048;
    private static final int CACHE_LINE_BYTES = 64;

    private final @Nullable MemoryBlock page;
    private final @Nullable SpilledRows file;

    /** The base object and the address of the current row. */
    @Nullable
    Object base;

    long row;
    private long end;

    /** The address up to which the rows are in the cache. */
    private long prefetched;

    /** Keeps the JIT from dropping the reads that prefetch. */
    @SuppressWarnings("UnusedVariable")
    private int sink;

    SortedRun(MemoryBlock page, long bytes) {
        this.page = page;
        this.file = null;
        this.base = page.getBaseObject();
        this.row = page.getBaseOffset();
        this.end = row + bytes;
    }

    SortedRun(SpilledRows file) {
        this.page = null;
        this.file = file;
    }

    MemoryBlock page() {
        return Objects.requireNonNull(page);
    }

    /** Whether there is a current row. It may read more of the spill file to find out. */
    boolean hasRow() {
        return row < prefetched || (row < end ? prefetch() : file != null && read(file));
    }

    /**
     * Loads the run's next rows into the CPU cache. A merge reads more runs than the hardware prefetcher can track, so
     * it would stall on each cache miss in turn. The misses of this loop overlap instead.
     */
    private boolean prefetch() {
        prefetched = Math.min(end, row + PREFETCHED_BYTES);
        for (long line = row; line < prefetched; line += CACHE_LINE_BYTES) {
            sink += Platform.getByte(base, line);
        }
        return true;
    }

    private boolean read(SpilledRows source) {
        RowBuffer rows = source.read();
        base = rows.bytes();
        row = RowBuffer.START;
        end = rows.end();
        prefetched = end;
        return row < end;
    }

    /** Deletes its file, if it has one. */
    @Override
    public void close() {
        if (file != null) {
            file.close();
        }
    }
}
