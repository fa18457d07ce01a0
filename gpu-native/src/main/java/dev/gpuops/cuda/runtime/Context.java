package dev.gpuops.cuda.runtime;

import static jcuda.driver.CUresult.CUDA_ERROR_OUT_OF_MEMORY;
import static jcuda.driver.CUresult.CUDA_SUCCESS;

import dev.gpuops.ErrorClass;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import jcuda.driver.CUcontext;
import jcuda.driver.CUctx_flags;
import jcuda.driver.CUresult;
import jcuda.driver.JCudaDriver;
import jcuda.jcublas.cublasStatus;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A GPU's primary context, and the one place where status codes become errors. Thread-safe. */
public final class Context implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Context.class);

    /**
     * The ordinals of the GPUs whose last context was lost. Retaining such a context may fail, and then there is no
     * context to probe, so the loss is remembered here.
     */
    private static final Set<Integer> RUINED = ConcurrentHashMap.newKeySet();

    private final Gpu gpu;
    private final CUcontext handle = new CUcontext();
    private volatile @Nullable String loss;

    public Context(Gpu gpu) {
        this.gpu = gpu;
        int code = JCudaDriver.cuDevicePrimaryCtxRetain(handle, gpu.device());
        if (code != CUDA_SUCCESS) {
            String failure = describe(code, "cuDevicePrimaryCtxRetain");
            loss = RUINED.contains(gpu.ordinal()) ? failure : null;
            fail(failure, ErrorClass.DEVICE_FAILURE);
        }
        RUINED.remove(gpu.ordinal());
        makeWaitsBlock();
    }

    /**
     * Makes threads block while they wait for the GPU. By default they spin, which takes a core from Spark. If the
     * application has already chosen a scheduling mode, that mode is kept.
     */
    private void makeWaitsBlock() {
        int[] flags = new int[1];
        int code = JCudaDriver.cuDevicePrimaryCtxGetState(gpu.device(), flags, new int[1]);
        if (succeeded(code, "cuDevicePrimaryCtxGetState") && (flags[0] & CUctx_flags.CU_CTX_SCHED_MASK) == 0) {
            int blocking = flags[0] | CUctx_flags.CU_CTX_SCHED_BLOCKING_SYNC;
            succeeded(JCudaDriver.cuDevicePrimaryCtxSetFlags(gpu.device(), blocking), "cuDevicePrimaryCtxSetFlags");
        }
    }

    public Gpu gpu() {
        return gpu;
    }

    /**
     * Makes the context current on this thread. Every use starts with this call, because threads come and go, and one
     * thread may use several GPUs.
     */
    public void bind() {
        requireAlive();
        check(JCudaDriver.cuCtxSetCurrent(handle), "cuCtxSetCurrent");
    }

    /** Makes the context current for a clean-up, without throwing. After a failure, the probe tries to bind again. */
    public void bindQuietly() {
        succeeded(JCudaDriver.cuCtxSetCurrent(handle), "cuCtxSetCurrent");
    }

    public void requireAlive() {
        if (loss != null) {
            throw ErrorClass.DEVICE_LOST.error(
                    "%s on %s. This process cannot use the GPU again: restart it.", loss, gpu.description());
        }
    }

    public void check(int code, String call) {
        if (code != CUDA_SUCCESS) {
            probe(call);
            fail(describe(code, call), ErrorClass.DEVICE_FAILURE);
        }
    }

    /**
     * Checks a call that is made before any work is queued. A lack of memory is reported as {@code OUT_OF_MEMORY},
     * since the caller can then safely retry.
     */
    void checkCreation(int code, String call) {
        if (code == CUDA_ERROR_OUT_OF_MEMORY) {
            fail(describe(code, call), ErrorClass.OUT_OF_MEMORY);
        }
        check(code, call);
    }

    /**
     * Checks a cuBLAS status. With {@code canRepeat}, a failed allocation is reported as {@code OUT_OF_MEMORY}, which
     * tells the caller that it may retry.
     */
    public void checkCublas(int status, String call, boolean canRepeat) {
        if (status == cublasStatus.CUBLAS_STATUS_SUCCESS) {
            return;
        }
        probe(call);
        String failure = call + " failed with " + cublasStatus.stringFor(status) + " (" + status + ")";
        if (status == cublasStatus.CUBLAS_STATUS_ARCH_MISMATCH) {
            throw ErrorClass.BACKEND_UNAVAILABLE.error(
                    "%s, so this cuBLAS is too old for %s. %s.",
                    failure, gpu.description(), CudaRelease.installAdvice(CudaRelease.usableOn(gpu)));
        }
        boolean isFull = canRepeat && status == cublasStatus.CUBLAS_STATUS_ALLOC_FAILED;
        fail(failure, isFull ? ErrorClass.OUT_OF_MEMORY : ErrorClass.DEVICE_FAILURE);
    }

    /**
     * Checks an optional call without throwing. A failure is logged, and if the context was lost, its next use throws.
     */
    boolean succeeded(int code, String call) {
        if (code != CUDA_SUCCESS && loss == null) {
            probe(call);
            LOG.warn("{} on {}.", describe(code, call), gpu.description());
        }
        return code == CUDA_SUCCESS;
    }

    static String describe(int code, String call) {
        return call + " failed with " + CUresult.stringFor(code) + " (" + code + ")";
    }

    @Override
    public void close() {
        int code = JCudaDriver.cuDevicePrimaryCtxRelease(gpu.device());
        if (code != CUDA_SUCCESS && loss == null) {
            LOG.warn("{} on {}.", describe(code, "cuDevicePrimaryCtxRelease"), gpu.description());
        }
    }

    /**
     * Finds out whether a failed call has left the context unusable. The call's status code does not tell: the manual
     * is silent on several codes, and cuBLAS has no status for a lost context. So this synchronizes up to twice: a
     * healthy context may report an earlier failure once, but a lost one fails every time.
     */
    private void probe(String call) {
        int code = CUDA_SUCCESS;
        for (int attempt = 0; attempt < 2; attempt++) {
            code = JCudaDriver.cuCtxSetCurrent(handle);
            code = code == CUDA_SUCCESS ? JCudaDriver.cuCtxSynchronize() : code;
            if (code == CUDA_SUCCESS || loss != null) {
                return;
            }
        }
        loss = describe(code, call);
        RUINED.add(gpu.ordinal());
    }

    private void fail(String failure, ErrorClass kind) {
        requireAlive();
        throw kind.error("%s on %s.", failure, gpu.description());
    }
}
