package dev.gpuops.cuda;

import dev.gpuops.Backend;
import dev.gpuops.DeviceOptions;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Spi.Engine;
import dev.gpuops.Spi.Queue;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Locale;
import java.util.concurrent.TimeUnit;
import jcuda.driver.JCudaDriver;

/** A GPU as a device: what its streams share. Only {@link CudaLoader} may load this class. */
public final class CudaEngine implements Engine {
    /** Large enough to hide the cost of calls. Two tasks with two batches each still fit the default pinned memory. */
    private static final long BATCH_BYTES = 40L << 20;
    /** For each permit: two batches in flight, scratch memory, and operands that stay. */
    private static final int BATCHES_PER_PERMIT = 4;
    /** What the known-answer tests need. */
    private static final long LEAST_DEVICE_BYTES = 128 << 10;
    /** Far longer than queuing a batch takes, so that only a thread that has turned to other things loses its turn. */
    private static final long GRACE_NANOS = TimeUnit.MILLISECONDS.toNanos(200);

    final Context context;
    final Kernels kernels;
    final HostPool host;
    final DevicePool pool;
    final Permits<StreamHandles> permits;
    final double verifyShare;

    private final long batchBytes;
    private final String description;
    private final Deque<StreamHandles> idleHandles = new ArrayDeque<>();
    private int openQueues;
    private boolean closed;

    private CudaEngine(Context context, StreamHandles handles, DeviceOptions options) {
        long[] free = new long[1];
        long[] total = new long[1];
        context.check(JCudaDriver.cuMemGetInfo(free, total), "cuMemGetInfo");
        // The driver and cuBLAS allocate for themselves, so even an explicit limit leaves them a part.
        long limit = options.deviceBytes() == 0 ? free[0] / 2 : Math.min(options.deviceBytes(), free[0] / 8 * 7);
        limit = Math.max(LEAST_DEVICE_BYTES, limit);
        description = String.format(
                Locale.ROOT,
                "%s, %d MiB of memory (limit %d MiB), driver for CUDA %s, cuBLAS %s, NVRTC %s",
                context.gpu().description(),
                total[0] >> 20,
                limit >> 20,
                Gpu.versionName(context.gpu().driverVersion()),
                Cublas.version(context, handles),
                Nvrtc.version());
        this.context = context;
        kernels = new Kernels(context);
        host = new HostPool(context, options.pinnedBytes());
        pool = new DevicePool(context, limit);
        permits = new Permits<>(options.concurrentStreams(), GRACE_NANOS, StreamHandles::synchronize);
        verifyShare = options.verifyShare();
        batchBytes = Math.max(1, Math.min(BATCH_BYTES, limit / BATCHES_PER_PERMIT / options.concurrentStreams()));
        idleHandles.push(handles);
    }

    /** Tries each library in turn, so that a machine that cannot work says so now and not in the middle of a job. */
    public static Engine open(DeviceOptions options) {
        Library.DRIVER.load(options.libraryPath());
        Gpu gpu = Gpu.find(options.ordinal());
        Library.CUBLAS.load(options.libraryPath());
        Library.NVRTC.load(options.libraryPath());
        try {
            Nvrtc.compile(Copies.PROGRAM, gpu.architecture());
        } catch (GpuOpsException e) {
            throw new GpuOpsException(ErrorClass.BACKEND_UNAVAILABLE, e.detail(), e);
        }
        Deque<Runnable> undo = new ArrayDeque<>();
        try {
            Context context = new Context(gpu);
            undo.push(context::close);
            context.bind();
            StreamHandles handles = new StreamHandles(context);
            undo.push(handles::close);
            return new CudaEngine(context, handles, options);
        } catch (GpuOpsException e) {
            undo.forEach(Runnable::run);
            if (e.errorClass() == ErrorClass.DEVICE_LOST) {
                throw e;
            }
            throw new GpuOpsException(
                    ErrorClass.BACKEND_UNAVAILABLE,
                    e.detail() + " Check with nvidia-smi that the GPU is healthy, has free memory, and is not held by"
                            + " another process in exclusive mode.",
                    e);
        }
    }

    @Override
    public Backend backend() {
        return Backend.CUDA;
    }

    @Override
    public String description() {
        return description;
    }

    @Override
    public long batchBytes() {
        return batchBytes;
    }

    @Override
    public long bytesInUse() {
        return host.bytesInUse() + pool.arena().bytesInUse();
    }

    @Override
    public synchronized boolean isIdle() {
        return openQueues == 0;
    }

    @Override
    public synchronized Queue openQueue() {
        if (closed) {
            throw new IllegalStateException("The device is closed");
        }
        context.bind();
        Queue queue = new CudaQueue(this, idleHandles.isEmpty() ? new StreamHandles(context) : idleHandles.pop());
        openQueues++;
        return queue;
    }

    synchronized void recycle(StreamHandles handles) {
        idleHandles.push(handles);
        openQueues--;
    }

    @Override
    public synchronized void close() {
        if (closed) {
            return;
        }
        if (openQueues > 0) {
            throw new IllegalStateException("The device was closed before " + openQueues + " of its streams");
        }
        closed = true;
        context.bindQuietly();
        host.close();
        idleHandles.forEach(StreamHandles::close);
        pool.close();
        kernels.close();
        context.close();
    }
}
