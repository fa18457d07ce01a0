package dev.gpuops.cuda.runtime;

import dev.gpuops.memory.DeviceMemory;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** One stream's device memory. {@link DevicePool}'s lock decides which thread may call these methods, and when. */
public final class Buffers {
    private static final DeviceMemory EMPTY = new DeviceMemory() {
        @Override
        public long address() {
            return 0;
        }

        @Override
        public void close() {}
    };

    /** Has either a block on the device or a copy on the host. */
    private final class Buffer implements DeviceMemory {
        private final long bytes;
        private Arena.@Nullable Extent block;
        private HostPool.@Nullable PooledBlock copy;

        Buffer(Arena.Extent block) {
            this.bytes = block.bytes();
            this.block = block;
        }

        @Override
        public long address() {
            return Objects.requireNonNull(block).address();
        }

        @Override
        public void close() {
            pool.undisturbed(() -> {
                openBytes -= bytes;
                if (block != null) {
                    retire(block);
                } else {
                    Objects.requireNonNull(copy).release();
                }
                return resident.remove(this) || evicted.remove(this);
            });
        }
    }

    /** An optional block of memory: a request can run without it, and it holds no data between requests. */
    public final class Spare {
        private Arena.@Nullable Extent block;

        /**
         * Tries to grow the block to {@code bytes}, halving that size while the pool has no room. Returns the current
         * block, or null if there is none and no size above {@code least} could be allocated.
         */
        Arena.@Nullable Extent take(long bytes, long least) {
            long held = block == null ? least : block.bytes();
            for (long tried = bytes; tried > held; tried /= 2) {
                Arena.Extent larger = pool.arena().allocate(tried);
                if (larger != null) {
                    release();
                    block = larger;
                    break;
                }
            }
            return block;
        }

        public void release() {
            if (block != null) {
                retire(block);
                block = null;
            }
        }
    }

    private final DevicePool pool;
    private final HostPool host;
    private final Timeline timeline;
    private final Transfers transfers;
    private final Set<Buffer> resident = new LinkedHashSet<>();
    private final Set<Buffer> evicted = new LinkedHashSet<>();
    private long openBytes;

    /** Scratch memory for one request at a time. Requests run in order, so they reuse it until the next fence. */
    public final Spare scratch = new Spare();

    /** cuBLAS's workspace. It stays until the pool needs the room. */
    final Spare workspace = new Spare();

    public Buffers(DevicePool pool, HostPool host, Timeline timeline, Transfers transfers) {
        this.pool = pool;
        this.host = host;
        this.timeline = timeline;
        this.transfers = transfers;
    }

    long openBytes() {
        return openBytes;
    }

    /** The pool's limit, which applies to all streams together. */
    public long poolBytes() {
        return pool.arena().limit();
    }

    /** Whether this stream would still hold at most half of the pool with so many more bytes, which it can do without. */
    public boolean canSpare(long bytes) {
        return openBytes + bytes <= poolBytes() / 2;
    }

    /** Allocates a buffer that no queued work uses, so any CUDA stream may write to it immediately. */
    public DeviceMemory allocate(long bytes) {
        if (bytes == 0) {
            return EMPTY;
        }
        if (bytes > pool.arena().limit() - openBytes) {
            throw pool.outOfMemory(this, bytes);
        }
        Buffer buffer = new Buffer(pool.allocate(bytes));
        resident.add(buffer);
        openBytes += buffer.bytes;
        return buffer;
    }

    public void releaseSpares() {
        scratch.release();
        workspace.release();
    }

    /** Gives the pool's idle memory back to the driver. */
    public void trimPool() {
        pool.arena().trim();
    }

    /** Frees all of this stream's pool memory except its open buffers. To do so, it waits for the queued work. */
    void reclaim() {
        releaseSpares();
        timeline.settle();
    }

    void evict() {
        for (Iterator<Buffer> all = resident.iterator(); all.hasNext(); ) {
            Buffer buffer = all.next();
            HostPool.PooledBlock copy = host.allocatePageable(buffer.bytes);
            try {
                transfers.download(buffer.address(), copy.address(), buffer.bytes);
            } catch (RuntimeException e) {
                copy.release();
                throw e;
            }
            retire(Objects.requireNonNull(buffer.block));
            buffer.block = null;
            buffer.copy = copy;
            all.remove();
            evicted.add(buffer);
        }
        reclaim();
    }

    void restore() {
        if (evicted.isEmpty()) {
            return;
        }
        // A failed eviction may have left its downloads in flight.
        timeline.settle();
        for (Iterator<Buffer> all = evicted.iterator(); all.hasNext(); ) {
            Buffer buffer = all.next();
            HostPool.PooledBlock copy = Objects.requireNonNull(buffer.copy);
            Arena.Extent block = pool.allocate(buffer.bytes);
            try {
                transfers.upload(copy.address(), block.address(), buffer.bytes);
            } catch (RuntimeException e) {
                retire(block);
                throw e;
            }
            copy.release();
            buffer.copy = null;
            buffer.block = block;
            all.remove();
            resident.add(buffer);
        }
    }

    private void retire(Arena.Extent block) {
        timeline.afterWork(block.bytes(), () -> pool.arena().free(block));
    }
}
