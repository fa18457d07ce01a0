package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Limits;
import java.io.IOException;
import java.nio.MappedByteBuffer;
import java.nio.channels.FileChannel;
import java.util.ArrayList;
import java.util.List;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.memory.ForeignAllocation;
import org.apache.arrow.memory.util.MemoryUtil;
import org.apache.spark.sql.util.ArrowUtils;
import org.apache.spark.storage.StorageUtils;
import org.apache.spark.unsafe.Platform;

/**
 * Owns the off-heap buffers behind a set of vectors. An operator that borrows a buffer keeps it alive by raising its
 * reference count.
 */
public final class BufferOwner implements AutoCloseable {
    private static final BufferAllocator ALLOCATOR =
            ArrowUtils.rootAllocator().newChildAllocator("gpuops-files", 0, Long.MAX_VALUE);

    private final List<ArrowBuf> buffers = new ArrayList<>();

    public BufferOwner() {}

    /** The bytes that this JVM's readers have allocated or mapped now. */
    public static long bytesInUse() {
        return ALLOCATOR.getAllocatedMemory();
    }

    /**
     * Allocates an off-heap buffer. Unlike Arrow's own allocator, this touches no memory page, so a huge size claimed
     * by a corrupt file costs no physical memory.
     */
    public ArrowBuf allocate(long bytes) {
        Limits.require((double) bytes, bytes + " bytes");
        try {
            long address = Platform.allocateMemory(Math.max(1, bytes));
            return own(address, bytes, () -> Platform.freeMemory(address));
        } catch (OutOfMemoryError e) {
            throw ErrorClass.OUT_OF_MEMORY.error(" needs %d bytes off the heap, and there is no room.", bytes);
        }
    }

    ArrowBuf map(FileChannel file, long offset, long bytes) throws IOException {
        Limits.require((double) bytes, bytes + " bytes");
        MappedByteBuffer mapped = file.map(FileChannel.MapMode.READ_ONLY, offset, bytes);
        return own(MemoryUtil.getByteBufferAddress(mapped), bytes, () -> StorageUtils.dispose(mapped));
    }

    private ArrowBuf own(long address, long bytes, Runnable release) {
        ArrowBuf buffer = ALLOCATOR.wrapForeignAllocation(new ForeignAllocation(bytes, address) {
            @Override
            protected void release0() {
                release.run();
            }
        });
        buffers.add(buffer);
        return buffer;
    }

    /** Releases all buffers. This owner can then be used again. */
    @Override
    public void close() {
        buffers.forEach(ArrowBuf::close);
        buffers.clear();
    }
}
