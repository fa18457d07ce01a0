package dev.gpuops.cpu.runtime;

import java.util.ArrayDeque;
import java.util.Deque;
import org.apache.arrow.memory.util.MemoryUtil;
import org.jspecify.annotations.Nullable;

/**
 * Allocates host memory, and keeps a few large released blocks for reuse. Otherwise the operating system would map each
 * block anew, and faulting its pages in costs more than filling them. Thread-safe.
 */
public final class BlockCache implements AutoCloseable {
    /** Below this, the C library reuses memory itself. */
    private static final long LEAST_KEPT_BYTES = 64 << 10;

    private static final long MOST_IDLE_BYTES = 64 << 20;
    private static final long CACHE_LINE = 64;

    private final class CachedBlock implements HostBlock {
        final long bytes;
        final long start;
        long owner;

        CachedBlock(long bytes) {
            this.bytes = bytes;
            this.start = HostBlock.allocatePageable(bytes + CACHE_LINE);
        }

        @Override
        public long address() {
            return (start + CACHE_LINE - 1) & -CACHE_LINE;
        }

        @Override
        public void release() {
            if (bytes < LEAST_KEPT_BYTES || bytes > MOST_IDLE_BYTES) {
                MemoryUtil.freeMemory(start);
            } else {
                keep(this);
            }
        }
    }

    /** The most recently used comes first. */
    private final Deque<CachedBlock> idle = new ArrayDeque<>();

    private long idleBytes;

    public HostBlock allocate(long bytes) {
        CachedBlock block = bytes < LEAST_KEPT_BYTES ? null : take(bytes);
        return block != null ? block : new CachedBlock(bytes);
    }

    /** Prefers a block that this thread used last, which may still be in its core's cache. */
    private synchronized @Nullable CachedBlock take(long bytes) {
        CachedBlock found = null;
        for (CachedBlock block : idle) {
            if (block.bytes >= bytes && block.bytes / 2 < bytes) {
                boolean own = block.owner == Thread.currentThread().getId();
                found = found == null || own ? block : found;
                if (own) {
                    break;
                }
            }
        }
        if (found != null) {
            idle.remove(found);
            idleBytes -= found.bytes;
        }
        return found;
    }

    private synchronized void keep(CachedBlock block) {
        block.owner = Thread.currentThread().getId();
        idle.push(block);
        idleBytes += block.bytes;
        trimTo(MOST_IDLE_BYTES);
    }

    private void trimTo(long bytes) {
        while (idleBytes > bytes) {
            CachedBlock oldest = idle.removeLast();
            idleBytes -= oldest.bytes;
            MemoryUtil.freeMemory(oldest.start);
        }
    }

    @Override
    public synchronized void close() {
        trimTo(0);
    }
}
