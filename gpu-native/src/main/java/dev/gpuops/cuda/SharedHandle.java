package dev.gpuops.cuda;

import java.util.function.ToIntFunction;
import jcuda.driver.CUstream;
import jcuda.jcublas.JCublas2;
import jcuda.jcublas.cublasHandle;
import jcuda.runtime.cudaStream_t;

/**
 * The one cuBLAS handle of a device. Each handle holds a workspace of its own for life, outside our pool, so the streams
 * share this one and bring their workspaces. A routine only queues work, so they hardly wait for each other. Thread-safe.
 */
final class SharedHandle implements AutoCloseable {
    /** With this much, cuBLAS's manual promises, no routine fails for want of workspace. */
    static final long LEAST_WORKSPACE_BYTES = 16 << 10;

    private static final int HOPPER = 90;

    private final Context context;
    private final cublasHandle handle = new cublasHandle();

    SharedHandle(Context context) {
        this.context = context;
        context.checkCublas(JCublas2.cublasCreate(handle), "cublasCreate", true);
    }

    /** What the manual recommends, and what the handle's own workspace takes. */
    long workspaceBytes() {
        return (context.gpu().architecture() >= HOPPER ? 32L : 4L) << 20;
    }

    String version() {
        int[] version = new int[1];
        context.checkCublas(JCublas2.cublasGetVersion(handle, version), "cublasGetVersion", false);
        return version[0] / 10_000 + "." + version[0] / 100 % 100 + "." + version[0] % 100;
    }

    /** Gives the status of a routine that is queued on a stream. No other stream may use the workspace. */
    synchronized int call(CUstream stream, long workspace, long bytes, ToIntFunction<cublasHandle> routine) {
        // In this order, since setting the stream brings back the handle's own workspace.
        context.checkCublas(JCublas2.cublasSetStream(handle, new cudaStream_t(stream)), "cublasSetStream", false);
        context.checkCublas(
                JCublas2.cublasSetWorkspace(handle, Pointers.device(workspace), bytes), "cublasSetWorkspace", false);
        return routine.applyAsInt(handle);
    }

    @Override
    public void close() {
        JCublas2.cublasDestroy(handle);
    }
}
