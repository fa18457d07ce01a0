package dev.gpuops.cuda;

import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_32F;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_32F_FAST_16BF;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_32F_FAST_TF32;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_32F_PEDANTIC;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_64F;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_64F_PEDANTIC;
import static jcuda.jcublas.cublasGemmAlgo.CUBLAS_GEMM_DEFAULT;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Precision;
import dev.gpuops.Scalar;
import dev.gpuops.Transpose;
import dev.gpuops.memory.Addresses;
import java.nio.ByteBuffer;
import java.util.function.ToIntFunction;
import jcuda.Pointer;
import jcuda.cudaDataType;
import jcuda.jcublas.JCublas2;
import jcuda.jcublas.cublasHandle;
import jcuda.jcublas.cublasOperation;
import jcuda.jcublas.cublasStatus;
import org.apache.arrow.memory.util.MemoryUtil;

/**
 * cuBLAS's routines for one type. It reads by columns, and so sees each matrix transposed: for a row-major product we ask
 * it for {@code C' = op(B)' op(A)'}.
 *
 * @param canRepeat whether the request may be made again after some of its products, and so may run out of memory
 */
record Cublas(Launcher launcher, ElementType type, boolean canRepeat) {
    /** A batch's index is a grid dimension in some of cuBLAS's kernels, and past this they fail. */
    static final int LARGEST_BATCH = 65_535;

    /** The first with tensor cores for TF32 and BF16. */
    private static final int AMPERE = 80;

    /** One product. cuBLAS has more kernels to choose from for it than for a batch of one. */
    void multiply(Matmul request, long a, long b, long c) {
        call(
                "cublasGemmEx",
                handle -> JCublas2.cublasGemmEx_new(
                        handle,
                        operation(request.transposeB()),
                        operation(request.transposeA()),
                        request.n(),
                        request.m(),
                        request.k(),
                        factor(0, request.alpha()),
                        Pointers.device(b),
                        dataType(),
                        widthOfB(request),
                        Pointers.device(a),
                        dataType(),
                        widthOfA(request),
                        factor(1, request.beta()),
                        Pointers.device(c),
                        dataType(),
                        request.n(),
                        computeType(request),
                        CUBLAS_GEMM_DEFAULT));
    }

    /** No stride may be 0. */
    void multiplyStrided(Matmul request, Addresses a, Addresses b, Addresses c, int first, int count) {
        call(
                "cublasGemmStridedBatchedEx",
                handle -> JCublas2.cublasGemmStridedBatchedEx_new(
                        handle,
                        operation(request.transposeB()),
                        operation(request.transposeA()),
                        request.n(),
                        request.m(),
                        request.k(),
                        factor(0, request.alpha()),
                        Pointers.device(b.get(first)),
                        dataType(),
                        widthOfB(request),
                        b.stride() / type.bytes(),
                        Pointers.device(a.get(first)),
                        dataType(),
                        widthOfA(request),
                        a.stride() / type.bytes(),
                        factor(1, request.beta()),
                        Pointers.device(c.get(first)),
                        dataType(),
                        request.n(),
                        c.stride() / type.bytes(),
                        count,
                        computeType(request),
                        CUBLAS_GEMM_DEFAULT));
    }

    /** Takes the device addresses of three tables of pointers. */
    void multiplyListed(Matmul request, long a, long b, long c, int count) {
        call(
                "cublasGemmBatchedEx",
                handle -> JCublas2.cublasGemmBatchedEx_new(
                        handle,
                        operation(request.transposeB()),
                        operation(request.transposeA()),
                        request.n(),
                        request.m(),
                        request.k(),
                        factor(0, request.alpha()),
                        Pointers.device(b),
                        dataType(),
                        widthOfB(request),
                        Pointers.device(a),
                        dataType(),
                        widthOfA(request),
                        factor(1, request.beta()),
                        Pointers.device(c),
                        dataType(),
                        request.n(),
                        count,
                        computeType(request),
                        CUBLAS_GEMM_DEFAULT));
    }

    /** Overwrites a table of column-major matrices with their LU factors. */
    void decompose(int n, long matrices, long pivots, long singular, int count) {
        Pointer a = Pointers.device(matrices);
        Pointer rows = Pointers.device(pivots);
        Pointer info = Pointers.device(singular);
        if (type == ElementType.FLOAT32) {
            call("cublasSgetrfBatched", handle -> JCublas2.cublasSgetrfBatched(handle, n, a, n, rows, info, count));
        } else {
            call("cublasDgetrfBatched", handle -> JCublas2.cublasDgetrfBatched(handle, n, a, n, rows, info, count));
        }
    }

    /** Overwrites a table of column-major right sides with the solutions, given what {@link #decompose} left. */
    void substitute(int n, int columns, long factors, long pivots, long sides, int count) {
        Pointer a = Pointers.device(factors);
        Pointer rows = Pointers.device(pivots);
        Pointer b = Pointers.device(sides);
        // This one is on the host, and only repeats the status. JCublas takes it by address alone.
        Pointer info = Pointers.host(MemoryUtil.getByteBufferAddress(launcher.handles().arguments));
        int plain = cublasOperation.CUBLAS_OP_N;
        if (type == ElementType.FLOAT32) {
            call(
                    "cublasSgetrsBatched",
                    handle -> JCublas2.cublasSgetrsBatched(handle, plain, n, columns, a, n, rows, b, n, info, count));
        } else {
            call(
                    "cublasDgetrsBatched",
                    handle -> JCublas2.cublasDgetrsBatched(handle, plain, n, columns, a, n, rows, b, n, info, count));
        }
    }

    private void call(String name, ToIntFunction<cublasHandle> routine) {
        int status = launcher.callCublas(routine);
        if (status == cublasStatus.CUBLAS_STATUS_ALLOC_FAILED) {
            // cuBLAS loads a kernel at its first use, and our pool may be holding the room for that.
            launcher.buffers().trimPool();
            status = launcher.callCublas(routine);
        }
        launcher.context().checkCublas(status, name, canRepeat);
    }

    private static int widthOfA(Matmul request) {
        return request.transposeA() == Transpose.N ? request.k() : request.m();
    }

    private static int widthOfB(Matmul request) {
        return request.transposeB() == Transpose.N ? request.n() : request.k();
    }

    private static int operation(Transpose transpose) {
        return switch (transpose) {
            case N -> cublasOperation.CUBLAS_OP_N;
            case T -> cublasOperation.CUBLAS_OP_T;
            case C -> cublasOperation.CUBLAS_OP_C;
        };
    }

    private int dataType() {
        return switch (type) {
            case FLOAT32 -> cudaDataType.CUDA_R_32F;
            case FLOAT64 -> cudaDataType.CUDA_R_64F;
            case COMPLEX_FLOAT32 -> cudaDataType.CUDA_C_32F;
            default -> cudaDataType.CUDA_C_64F;
        };
    }

    /** Only the pedantic types rule out three real products for a complex one, in which a small part loses its digits. */
    private int computeType(Matmul request) {
        if (type.part() == ElementType.FLOAT64) {
            return type.isComplex() ? CUBLAS_COMPUTE_64F_PEDANTIC : CUBLAS_COMPUTE_64F;
        }
        return switch (launcher.context().gpu().architecture() < AMPERE ? Precision.EXACT : request.precision()) {
            case EXACT -> type.isComplex() ? CUBLAS_COMPUTE_32F_PEDANTIC : CUBLAS_COMPUTE_32F;
            case TF32 -> CUBLAS_COMPUTE_32F_FAST_TF32;
            case BF16 -> CUBLAS_COMPUTE_32F_FAST_16BF;
        };
    }

    private Pointer factor(int slot, Scalar value) {
        ByteBuffer memory = launcher.handles().arguments;
        int at = slot * 2 * Double.BYTES;
        if (type.part() == ElementType.FLOAT32) {
            memory.putFloat(at, (float) value.re()).putFloat(at + Float.BYTES, (float) value.im());
        } else {
            memory.putDouble(at, value.re()).putDouble(at + Double.BYTES, value.im());
        }
        return Pointer.to(memory).withByteOffset(at);
    }
}
