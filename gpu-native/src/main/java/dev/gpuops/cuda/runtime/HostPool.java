package dev.gpuops.cuda.runtime;

import dev.gpuops.cpu.runtime.HostBlock;
import java.util.Map;
import java.util.concurrent.ConcurrentNavigableMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.atomic.AtomicInteger;
import jcuda.driver.JCudaDriver;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.memory.util.MemoryUtil;
import org.jspecify.annotations.Nullable;

/** Host memory for copies: pinned up to a limit, and pageable beyond it. Thread-safe. */
public final class HostPool implements AutoCloseable {

    /** A reference-counted block, so that a copy in flight keeps it alive even if its Arrow buffer is closed. */
    final class PooledBlock implements HostBlock {
        private final long address;
        private final long bytes;
        private final Arena.@Nullable Extent pinned;
        private final AtomicInteger holders = new AtomicInteger(1);

        private PooledBlock(long address, long bytes, Arena.@Nullable Extent pinned) {
            this.address = address;
            this.bytes = bytes;
            this.pinned = pinned;
            blocks.put(address, this);
        }

        @Override
        public long address() {
            return address;
        }

        boolean isPinned() {
            return pinned != null;
        }

        void retain() {
            holders.incrementAndGet();
        }

        @Override
        public void release() {
            if (holders.decrementAndGet() > 0) {
                return;
            }
            blocks.remove(address);
            if (pinned != null) {
                arena.free(pinned);
            } else {
                MemoryUtil.freeMemory(address);
            }
        }
    }

    private final ConcurrentNavigableMap<Long, PooledBlock> blocks = new ConcurrentSkipListMap<>();
    private final Arena arena;
    private final BufferAllocator root;

    public HostPool(Context context, long pinnedBytes) {
        arena = new Arena(new PinnedSource(context), pinnedBytes);
        root = HostBlock.newRootAllocator(this::allocate);
    }

    public BufferAllocator newAllocator() {
        return root.newChildAllocator("gpuops-stream", 0, Long.MAX_VALUE);
    }

    PooledBlock allocate(long bytes) {
        PooledBlock pinned = allocatePinned(bytes);
        return pinned != null ? pinned : allocatePageable(bytes);
    }

    @Nullable
    PooledBlock allocatePinned(long bytes) {
        Arena.Extent pinned = arena.allocate(bytes);
        return pinned == null ? null : new PooledBlock(pinned.address(), bytes, pinned);
    }

    PooledBlock allocatePageable(long bytes) {
        return new PooledBlock(HostBlock.allocatePageable(bytes), bytes, null);
    }

    /** The block that contains an address, or null if the memory is not from this pool. */
    @Nullable
    PooledBlock find(long address) {
        Map.Entry<Long, PooledBlock> before = blocks.floorEntry(address);
        return before != null && address - before.getKey() < before.getValue().bytes ? before.getValue() : null;
    }

    public long bytesInUse() {
        return blocks.values().stream().mapToLong(block -> block.bytes).sum();
    }

    /** Fails, and frees nothing, while an Arrow buffer is open: reading freed memory would crash the JVM. */
    @Override
    public void close() {
        root.close();
        arena.trim();
    }

    private record PinnedSource(Context context) implements Arena.SlabSource {
        @Override
        public long allocate(long bytes) {
            // JCuda wraps the memory in a ByteBuffer, and its size in an int.
            if (bytes > Integer.MAX_VALUE) {
                return 0;
            }
            context.bindQuietly();
            Pointers.Host pointer = new Pointers.Host(0);
            int code = JCudaDriver.cuMemHostAlloc(pointer, bytes, JCudaDriver.CU_MEMHOSTALLOC_PORTABLE);
            return context.succeeded(code, "cuMemHostAlloc") ? pointer.address() : 0;
        }

        @Override
        public void free(long address) {
            context.bindQuietly();
            context.succeeded(JCudaDriver.cuMemFreeHost(Pointers.host(address)), "cuMemFreeHost");
        }
    }
}
