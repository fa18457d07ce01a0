package dev.gpuops.cuda.runtime;

import dev.gpuops.cuda.runtime.Timeline.Activity;
import dev.gpuops.memory.Raw;
import java.util.Objects;
import java.util.function.LongConsumer;
import jcuda.driver.CUstream;
import jcuda.driver.JCudaDriver;

/**
 * Queues copies between host and device, and keeps the host memory alive until they are done. Sizes must be positive.
 */
public final class Transfers {
    private final Context context;
    private final HostPool host;
    private final StreamHandles handles;
    private final Timeline timeline;
    private long pageableBytes;

    public Transfers(Context context, HostPool host, StreamHandles handles, Timeline timeline) {
        this.context = context;
        this.host = host;
        this.handles = handles;
        this.timeline = timeline;
    }

    /** Queues a copy from any host memory to device memory that no queued work uses. */
    public void upload(long source, long target, long bytes) {
        HostPool.PooledBlock own = host.find(source);
        if (own != null) {
            timeline.run(Activity.UPLOAD, () -> send(source, target, bytes, handles.uploads));
            hold(own, bytes);
            return;
        }
        // Another allocator's memory may be freed once this call returns, so stage it in pinned memory. The driver
        // would stage it too, but would block while doing so.
        HostPool.PooledBlock staged = host.allocatePinned(bytes);
        if (staged == null) {
            timeline.run(Activity.UPLOAD, () -> send(source, target, bytes, handles.uploads));
            timeline.settle();
            return;
        }
        try {
            Raw.copy(source, staged.address(), bytes);
            upload(staged.address(), target, bytes);
        } finally {
            staged.release();
        }
    }

    /**
     * Uploads a small table for a request on the main stream, so that the copy is ordered with the request's kernels.
     */
    public void uploadInOrder(long[] words, long target) {
        long bytes = (long) words.length * Long.BYTES;
        HostPool.PooledBlock staged = host.allocate(bytes);
        try {
            Raw.copyFromArray(words, 0, staged.address(), bytes);
            send(staged.address(), target, bytes, handles.main);
        } finally {
            timeline.afterWork(bytes, staged::release);
        }
    }

    /** Queues a copy from the device to memory of the host pool. */
    public void download(long source, long target, long bytes) {
        timeline.run(Activity.DOWNLOAD, () -> receive(source, target, bytes));
        hold(Objects.requireNonNull(host.find(target)), bytes);
    }

    /**
     * Waits for the kernels queued so far, and reads one device word, so that a request can decide what to queue next.
     */
    public long readNow(long source) {
        return readNow(source, 1)[0];
    }

    /** The same for several words, or none. */
    public long[] readNow(long source, int count) {
        long[] words = new long[count];
        long bytes = (long) count * Long.BYTES;
        if (count == 0) {
            return words;
        }
        HostPool.PooledBlock staged = host.allocate(bytes);
        try {
            receive(source, staged.address(), bytes);
            handles.synchronize();
            Raw.copyToArray(staged.address(), words, 0, bytes);
            timeline.addBytes(0, bytes);
            return words;
        } finally {
            timeline.afterWork(bytes, staged::release);
        }
    }

    /** Queues the read of one device word. The reader gets it when the work is known to be done, on any thread. */
    public void readLater(long source, LongConsumer reader) {
        HostPool.PooledBlock staged = host.allocate(Long.BYTES);
        try {
            Raw.putLong(staged.address(), 0);
            receive(source, staged.address(), Long.BYTES);
        } finally {
            timeline.afterWork(Long.BYTES, () -> {
                reader.accept(Raw.getLong(staged.address()));
                staged.release();
            });
        }
    }

    public long pageableBytes() {
        return pageableBytes;
    }

    private void count(long hostAddress, long bytes) {
        HostPool.PooledBlock block = host.find(hostAddress);
        pageableBytes += block != null && block.isPinned() ? 0 : bytes;
    }

    private void send(long source, long target, long bytes, CUstream stream) {
        context.check(
                JCudaDriver.cuMemcpyHtoDAsync(Pointers.device(target), Pointers.host(source), bytes, stream),
                "cuMemcpyHtoDAsync");
        count(source, bytes);
    }

    private void receive(long source, long target, long bytes) {
        context.check(
                JCudaDriver.cuMemcpyDtoHAsync(Pointers.host(target), Pointers.device(source), bytes, handles.main),
                "cuMemcpyDtoHAsync");
        count(target, bytes);
    }

    private void hold(HostPool.PooledBlock block, long bytes) {
        block.retain();
        timeline.afterWork(bytes, block::release);
    }
}
