package dev.gpuops.cuda;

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
 * The CUDA objects behind one open stream. They are slow to make, and destroying them stops the GPU, so the engine
 * hands them from one stream to the next.
 */
final class StreamHandles implements AutoCloseable {
    /** Scratch memory that is there however full the pool is. */
    static final long RESERVE_BYTES = 16 << 10;

    /** The most that a kernel's parameters may take. */
    private static final int ARGUMENT_BYTES = 4096;

    /** Has the uploads, so that those of the next batch run beside the kernels and downloads of this one. */
    final CUstream uploads = new CUstream();
    /** Has everything else, and waits for each upload. */
    final CUstream main = new CUstream();

    /** For what a call reads from the host before it returns. JCuda would hold up the collector for a Java array. */
    final ByteBuffer arguments = ByteBuffer.allocateDirect(ARGUMENT_BYTES).order(ByteOrder.LITTLE_ENDIAN);

    private final Context context;
    private final Pointers.Allocated reserve = new Pointers.Allocated();
    private final Deque<CUevent> idleEvents = new ArrayDeque<>();
    private final Deque<Runnable> undo = new ArrayDeque<>();

    StreamHandles(Context context) {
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

    /** The least workspace for cuBLAS, which is also there however full the pool is. */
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
        // An event has its own way of waiting, whatever the context's is.
        context.check(JCudaDriver.cuEventCreate(event, CU_EVENT_BLOCKING_SYNC), "cuEventCreate");
        undo.push(() -> context.succeeded(JCudaDriver.cuEventDestroy(event), "cuEventDestroy"));
        return event;
    }

    void giveBack(Collection<CUevent> events) {
        idleEvents.addAll(events);
    }

    /** Waits for all work that has been queued. Any thread may call this. */
    void synchronize() {
        context.check(JCudaDriver.cuStreamSynchronize(main), "cuStreamSynchronize");
    }

    /** The same after a failure, when the main stream may not have been told to wait for an upload. */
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
