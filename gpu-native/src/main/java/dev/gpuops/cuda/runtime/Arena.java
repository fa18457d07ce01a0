package dev.gpuops.cuda.runtime;

import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * A best-fit allocator that cuts blocks out of a few large slabs, because the driver's allocations are slow and its
 * frees stall the whole GPU. Adjacent free gaps in a slab are merged. Thread-safe.
 */
public final class Arena {
    /** The alignment of every block. The driver's own allocations have it, and cuBLAS's fastest kernels need it. */
    static final long ALIGNMENT = 256;

    /** The default slab size. A slab holds a few batches, so that little space is wasted at its end. */
    private static final long SLAB_BYTES = 128L << 20;

    interface SlabSource {
        /** The address of new memory, or 0 if there is none. */
        long allocate(long bytes);

        void free(long address);
    }

    record Slab(long address, long bytes) {}

    record Extent(Slab slab, long address, long bytes) {
        private long end() {
            return address + bytes;
        }
    }

    private final SlabSource source;
    private final long limit;
    private final TreeMap<Long, Extent> gapsByAddress = new TreeMap<>();
    private final TreeSet<Extent> gapsBySize =
            new TreeSet<>(Comparator.comparingLong(Extent::bytes).thenComparingLong(Extent::address));
    private long reserved;
    private long used;

    Arena(SlabSource source, long limit) {
        this.source = source;
        this.limit = limit & -ALIGNMENT;
    }

    public static long rounded(long bytes) {
        return (bytes + ALIGNMENT - 1) & -ALIGNMENT;
    }

    long limit() {
        return limit;
    }

    public synchronized long bytesInUse() {
        return used;
    }

    /** Allocates a block of at least {@code bytes}, which must be positive. Returns null if there is no room. */
    synchronized @Nullable Extent allocate(long bytes) {
        if (bytes > limit) {
            return null;
        }
        long size = rounded(bytes);
        Extent gap = gapsBySize.ceiling(new Extent(new Slab(0, 0), Long.MIN_VALUE, size));
        if (gap == null) {
            return grow(size) ? allocate(size) : null;
        }
        remove(gap);
        if (gap.bytes() > size) {
            add(new Extent(gap.slab(), gap.address() + size, gap.bytes() - size));
        }
        used += size;
        return new Extent(gap.slab(), gap.address(), size);
    }

    synchronized void free(Extent block) {
        used -= block.bytes();
        long start = block.address();
        long end = block.end();
        Map.Entry<Long, Extent> before = gapsByAddress.lowerEntry(start);
        if (before != null
                && before.getValue().end() == start
                && start != block.slab().address()) {
            start = before.getKey();
            remove(before.getValue());
        }
        Extent after = gapsByAddress.get(end);
        if (after != null && after.slab().equals(block.slab())) {
            end = after.end();
            remove(after);
        }
        add(new Extent(block.slab(), start, end - start));
    }

    private boolean grow(long size) {
        if (size
                > limit
                        - reserved
                        + idleSlabs().stream().mapToLong(Extent::bytes).sum()) {
            return false;
        }
        if (size <= limit - reserved && addSlab(Math.max(size, Math.min(SLAB_BYTES, limit - reserved)))) {
            return true;
        }
        trim();
        // The source may have less free memory than the limit allows. Slabs of just the requested size would become too
        // many, so try a quarter of the size each time until one is granted.
        for (long tried = Math.min(SLAB_BYTES, limit - reserved); tried > size; tried = tried / 4 & -ALIGNMENT) {
            if (addSlab(tried)) {
                return true;
            }
        }
        return addSlab(size);
    }

    /** Returns to the source every slab that has no block in use. */
    synchronized void trim() {
        for (Extent whole : idleSlabs()) {
            remove(whole);
            reserved -= whole.bytes();
            source.free(whole.address());
        }
    }

    private List<Extent> idleSlabs() {
        return gapsBySize.stream()
                .filter(gap -> gap.bytes() == gap.slab().bytes())
                .toList();
    }

    /**
     * Adds a slab of exactly {@code bytes}, and returns false if the source cannot supply it. The size must be a
     * multiple of the alignment and fit within the limit.
     */
    synchronized boolean addSlab(long bytes) {
        long address = source.allocate(bytes);
        if (address != 0) {
            reserved += bytes;
            add(new Extent(new Slab(address, bytes), address, bytes));
        }
        return address != 0;
    }

    private void add(Extent gap) {
        gapsByAddress.put(gap.address(), gap);
        gapsBySize.add(gap);
    }

    private void remove(Extent gap) {
        gapsByAddress.remove(gap.address());
        gapsBySize.remove(gap);
    }
}
