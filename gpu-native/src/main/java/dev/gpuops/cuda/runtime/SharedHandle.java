package dev.gpuops.cuda.runtime;

import java.util.function.ToIntFunction;
import jcuda.driver.CUstream;
import jcuda.jcublas.JCublas2;
import jcuda.jcublas.cublasHandle;
import jcuda.runtime.cudaStream_t;

/**
 * The one cuBLAS handle of a device. Every cuBLAS handle keeps a workspace of its own, outside our pool, for as long as
 * it lives. So all streams share this handle, and each supplies its own workspace per call. A routine only queues work,
 * so streams hardly wait for each other. Thread-safe.
 */
public final class SharedHandle implements AutoCloseable {
    /** The workspace size with which, according to cuBLAS's manual, no routine fails for lack of workspace. */
    static final long LEAST_WORKSPACE_BYTES = 16 << 10;

    private static final int HOPPER = 90;

    private final Context context;
    private final cublasHandle handle = new cublasHandle();

    public SharedHandle(Context context) {
        this.context = context;
        context.checkCublas(JCublas2.cublasCreate(handle), "cublasCreate", true);
    }

    /** The workspace size that the manual recommends, which is also the size of the handle's own workspace. */
    public long workspaceBytes() {
        return (context.gpu().architecture() >= HOPPER ? 32L : 4L) << 20;
    }

    public String version() {
        int[] version = new int[1];
        context.checkCublas(JCublas2.cublasGetVersion(handle, version), "cublasGetVersion", false);
        return version[0] / 10_000 + "." + version[0] / 100 % 100 + "." + version[0] % 100;
    }

    /** Queues a routine on a stream, and returns its status. No other stream may use the workspace. */
    synchronized int call(CUstream stream, long workspace, long bytes, ToIntFunction<cublasHandle> routine) {
        // Set the stream first, since doing so resets the workspace to the handle's own.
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
