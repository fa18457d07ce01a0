package dev.gpuops.cpu;

import dev.gpuops.Backend;
import dev.gpuops.Spi.Engine;
import dev.gpuops.Spi.Queue;
import dev.gpuops.cpu.matmul.Blas;
import dev.gpuops.cpu.matmul.MicroKernel;
import dev.gpuops.cpu.matmul.OpenBlas;
import dev.gpuops.cpu.runtime.BlockCache;
import dev.gpuops.cpu.runtime.HostBlock;
import org.apache.arrow.memory.BufferAllocator;

/** The CPU as a device. */
public final class CpuEngine implements Engine {
    /** A batch is packed, computed and read again, so it should stay in the core's cache in between. */
    private static final long BATCH_BYTES = 1 << 20;

    private final BlockCache blocks = new BlockCache();
    private final BufferAllocator allocator = HostBlock.newRootAllocator(blocks::allocate);

    @Override
    public Backend backend() {
        return Backend.CPU;
    }

    @Override
    public String description() {
        return MicroKernel.BEST.description() + ", " + (Blas.isAvailable() ? OpenBlas.description() : "no OpenBLAS");
    }

    @Override
    public long batchBytes() {
        return BATCH_BYTES;
    }

    @Override
    public long bytesInUse() {
        return allocator.getAllocatedMemory();
    }

    @Override
    public boolean isIdle() {
        return allocator.getChildAllocators().isEmpty();
    }

    @Override
    public Queue openQueue() {
        return new CpuQueue(allocator.newChildAllocator("gpuops-stream", 0, Long.MAX_VALUE));
    }

    @Override
    public void close() {
        allocator.close();
        blocks.close();
    }
}
