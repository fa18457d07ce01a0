package dev.gpuops.cpu.runtime;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import java.util.function.LongFunction;
import org.apache.arrow.memory.AllocationManager;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.memory.ReferenceManager;
import org.apache.arrow.memory.RootAllocator;
import org.apache.arrow.memory.util.MemoryUtil;

/** A block of a back end's own host memory, which Arrow can hand out. */
public interface HostBlock {
    long address();

    void release();

    /** Allocates ordinary off-heap memory. Fails with {@link ErrorClass#OUT_OF_MEMORY} if there is not enough. */
    static long allocatePageable(long bytes) {
        try {
            return MemoryUtil.allocateMemory(bytes);
        } catch (OutOfMemoryError e) {
            throw new GpuOpsException(
                    ErrorClass.OUT_OF_MEMORY, "there is no room off the heap for " + bytes + " bytes.", e);
        }
    }

    /**
     * Creates an Arrow allocator that takes its memory from {@code blocks}. It rounds sizes up to 64 bytes, since
     * Arrow's own rounding, to a power of two, would waste a quarter of the memory.
     */
    static BufferAllocator newRootAllocator(LongFunction<? extends HostBlock> blocks) {
        ArrowBuf empty = new ArrowBuf(ReferenceManager.NO_OP, null, 0, 0);
        AllocationManager.Factory factory = new AllocationManager.Factory() {
            @Override
            public AllocationManager create(BufferAllocator owner, long bytes) {
                HostBlock block = blocks.apply(bytes);
                return new AllocationManager(owner) {
                    @Override
                    public long getSize() {
                        return bytes;
                    }

                    @Override
                    protected long memoryAddress() {
                        return block.address();
                    }

                    @Override
                    protected void release0() {
                        block.release();
                    }
                };
            }

            @Override
            public ArrowBuf empty() {
                return empty;
            }
        };
        return new RootAllocator(RootAllocator.configBuilder()
                .allocationManagerFactory(factory)
                .roundingPolicy(bytes -> (bytes + 63) & -64)
                .build());
    }
}
