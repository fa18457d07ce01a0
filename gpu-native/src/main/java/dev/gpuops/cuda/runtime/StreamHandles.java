package dev.gpuops.cuda.runtime;

import static jcuda.driver.CUevent_flags.CU_EVENT_BLOCKING_SYNC;
import static jcuda.driver.CUstream_flags.CU_STREAM_NON_BLOCKING;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayDeque;
import java.util.Collection;
import java.util.Deque;
import jcuda.driver.CUevent;
import jcuda.driver.CUstream;
import jcuda.driver.JCudaDriver;

/**
 * The CUDA streams, events and reserved memory behind one open stream. They are slow to create, and destroying them
 * stalls the GPU, so the engine reuses them for later streams.
 */
public final class StreamHandles implements AutoCloseable {
    /** The size of the stream's reserve: scratch memory that is available even when the pool is full. */
    static final long RESERVE_BYTES = 16 << 10;

    /** CUDA's limit on the size of a kernel's parameters. */
    private static final int ARGUMENT_BYTES = 4096;

    /** The CUDA stream for uploads, so that the next batch's uploads overlap this batch's kernels and downloads. */
    final CUstream uploads = new CUstream();
    /** The CUDA stream for kernels, downloads and all other work. It waits for each upload. */
    final CUstream main = new CUstream();

    /**
     * Holds a kernel's arguments, which the launch call reads before it returns. It is a direct buffer because JCuda
     * would block garbage collection while it uses a Java array.
     */
    public final ByteBuffer arguments =
            ByteBuffer.allocateDirect(ARGUMENT_BYTES).order(ByteOrder.LITTLE_ENDIAN);

    private final Context context;
    private final Pointers.Allocated reserve = new Pointers.Allocated();
    private final Deque<CUevent> idleEvents = new ArrayDeque<>();
    private final Deque<Runnable> undo = new ArrayDeque<>();

    public StreamHandles(Context context) {
        this.context = context;
        try {
            create(uploads);
            create(main);
            context.checkCreation(
                    JCudaDriver.cuMemAlloc(
                            reserve, RESERVE_BYTES + SharedHandle.LEAST_WORKSPACE_BYTES + Faults.SLOT_BYTES),
                    "cuMemAlloc");
            undo.push(() -> context.succeeded(JCudaDriver.cuMemFree(reserve), "cuMemFree"));
        } catch (RuntimeException e) {
            undo.forEach(Runnable::run);
            throw e;
        }
    }

    long reserve() {
        return reserve.address();
    }

    /** The address of a minimal cuBLAS workspace, which is available even when the pool is full. */
    long leastWorkspace() {
        return reserve() + RESERVE_BYTES;
    }

    long faultSlot() {
        return leastWorkspace() + SharedHandle.LEAST_WORKSPACE_BYTES;
    }

    CUevent borrowEvent() {
        if (!idleEvents.isEmpty()) {
            return idleEvents.pop();
        }
        CUevent event = new CUevent();
        // An event does not inherit the context's blocking mode, so it needs its own flag.
        context.check(JCudaDriver.cuEventCreate(event, CU_EVENT_BLOCKING_SYNC), "cuEventCreate");
        undo.push(() -> context.succeeded(JCudaDriver.cuEventDestroy(event), "cuEventDestroy"));
        return event;
    }

    void giveBack(Collection<CUevent> events) {
        idleEvents.addAll(events);
    }

    /** Waits for all work that has been queued. Any thread may call this. */
    public void synchronize() {
        context.check(JCudaDriver.cuStreamSynchronize(main), "cuStreamSynchronize");
    }

    /**
     * Waits for both CUDA streams, without throwing. After a failure, the main stream may not have been told to wait
     * for an upload.
     */
    void synchronizeQuietly() {
        context.succeeded(JCudaDriver.cuStreamSynchronize(uploads), "cuStreamSynchronize");
        context.succeeded(JCudaDriver.cuStreamSynchronize(main), "cuStreamSynchronize");
    }

    @Override
    public void close() {
        undo.forEach(Runnable::run);
    }

    private void create(CUstream stream) {
        context.checkCreation(JCudaDriver.cuStreamCreate(stream, CU_STREAM_NON_BLOCKING), "cuStreamCreate");
        undo.push(() -> context.succeeded(JCudaDriver.cuStreamDestroy(stream), "cuStreamDestroy"));
    }
}
