package dev.gpuops.cuda.matmul;

import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_32F;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_32F_FAST_16BF;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_32F_FAST_TF32;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_32F_PEDANTIC;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_32I;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_64F;
import static jcuda.jcublas.cublasComputeType.CUBLAS_COMPUTE_64F_PEDANTIC;
import static jcuda.jcublas.cublasGemmAlgo.CUBLAS_GEMM_DEFAULT;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Precision;
import dev.gpuops.Scalar;
import dev.gpuops.Transpose;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.Pointers;
import dev.gpuops.memory.Addresses;
import java.nio.ByteBuffer;
import java.util.function.ToIntFunction;
import jcuda.Pointer;
import jcuda.cudaDataType;
import jcuda.jcublas.JCublas2;
import jcuda.jcublas.cublasFillMode;
import jcuda.jcublas.cublasHandle;
import jcuda.jcublas.cublasOperation;
import jcuda.jcublas.cublasStatus;

/**
 * cuBLAS's routines for operands of one type. Those of INT8 give INT32. It reads by columns, and so sees each matrix transposed: for a row-major product we ask
 * it for {@code C' = op(B)' op(A)'}.
 *
 * @param canRepeat whether the request may be made again after some of its products, and so may run out of memory
 */
public record Cublas(Launcher launcher, ElementType type, boolean canRepeat) {
    /** A batch's index is a grid dimension in some of cuBLAS's kernels, and past this they fail. */
    static final int LARGEST_BATCH = 65_535;

    /** The first compute capability with tensor cores for TF32 and BF16. */
    private static final int AMPERE = 80;

    /** Some hosts set this variable to 1 for their neural networks, which is reported to make cuBLAS round all floats. */
    private static final boolean TF32_MAY_BE_FORCED =
            !System.getenv().getOrDefault("NVIDIA_TF32_OVERRIDE", "0").equals("0");

    /** One product. cuBLAS has more kernels to choose from for it than for a batch of one. */
    public void multiply(Matmul request, long a, long b, long c) {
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
                        dataType(type),
                        widthOfB(request),
                        Pointers.device(a),
                        dataType(type),
                        widthOfA(request),
                        factor(1, request.beta()),
                        Pointers.device(c),
                        dataType(resultType()),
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
                        dataType(type),
                        widthOfB(request),
                        b.stride() / type.bytes(),
                        Pointers.device(a.get(first)),
                        dataType(type),
                        widthOfA(request),
                        a.stride() / type.bytes(),
                        factor(1, request.beta()),
                        Pointers.device(c.get(first)),
                        dataType(resultType()),
                        request.n(),
                        c.stride() / resultType().bytes(),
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
                        dataType(type),
                        widthOfB(request),
                        Pointers.device(a),
                        dataType(type),
                        widthOfA(request),
                        factor(1, request.beta()),
                        Pointers.device(c),
                        dataType(resultType()),
                        request.n(),
                        count,
                        computeType(request),
                        CUBLAS_GEMM_DEFAULT));
    }

    /** Syrk has no compute type, so it can neither be told to round nor be kept from it. */
    static boolean hasSyrkFor(ElementType type, Precision precision) {
        return type == ElementType.FLOAT64 || (precision == Precision.EXACT && !TF32_MAY_BE_FORCED);
    }

    /** Writes the upper triangle of {@code X'X} if X has k rows of n, or else of {@code XX'}. The type must be real. */
    void multiplyTriangle(int n, int k, boolean hasKRows, long x, long triangle) {
        int lower = cublasFillMode.CUBLAS_FILL_MODE_LOWER;
        int form = operation(hasKRows ? Transpose.N : Transpose.T);
        int width = hasKRows ? n : k;
        Pointer a = Pointers.device(x);
        Pointer c = Pointers.device(triangle);
        Pointer one = factor(0, Scalar.ONE);
        Pointer zero = factor(1, Scalar.ZERO);
        if (type == ElementType.FLOAT32) {
            call("cublasSsyrk", handle -> JCublas2.cublasSsyrk(handle, lower, form, n, k, one, a, width, zero, c, n));
        } else {
            call("cublasDsyrk", handle -> JCublas2.cublasDsyrk(handle, lower, form, n, k, one, a, width, zero, c, n));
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

    private ElementType resultType() {
        return type == ElementType.INT8 ? ElementType.INT32 : type;
    }

    private static int dataType(ElementType type) {
        return switch (type) {
            case INT8 -> cudaDataType.CUDA_R_8I;
            case INT32 -> cudaDataType.CUDA_R_32I;
            case FLOAT32 -> cudaDataType.CUDA_R_32F;
            case FLOAT64 -> cudaDataType.CUDA_R_64F;
            case COMPLEX_FLOAT32 -> cudaDataType.CUDA_C_32F;
            case COMPLEX_FLOAT64 -> cudaDataType.CUDA_C_64F;
            case INT16, INT64, INT256, UINT8, UINT16, UINT32, UINT64 -> throw new IllegalArgumentException(type.name());
        };
    }

    /**
     * The compute type for a request's precision. Only the pedantic types forbid TF32. They also forbid computing a
     * complex product from three real ones, in which a small real or imaginary part loses its digits.
     */
    private int computeType(Matmul request) {
        if (type == ElementType.INT8) {
            return CUBLAS_COMPUTE_32I;
        }
        if (type.part() == ElementType.FLOAT64) {
            return type.isComplex() ? CUBLAS_COMPUTE_64F_PEDANTIC : CUBLAS_COMPUTE_64F;
        }
        return switch (launcher.context().gpu().architecture() < AMPERE ? Precision.EXACT : request.precision()) {
            case EXACT -> type.isComplex() || TF32_MAY_BE_FORCED ? CUBLAS_COMPUTE_32F_PEDANTIC : CUBLAS_COMPUTE_32F;
            case TF32 -> CUBLAS_COMPUTE_32F_FAST_TF32;
            case BF16 -> CUBLAS_COMPUTE_32F_FAST_16BF;
        };
    }

    private Pointer factor(int slot, Scalar value) {
        ByteBuffer memory = launcher.handles().arguments;
        int at = slot * 2 * Double.BYTES;
        if (type == ElementType.INT8) {
            memory.putInt(at, (int) value.whole());
        } else if (type.part() == ElementType.FLOAT32) {
            memory.putFloat(at, (float) value.re()).putFloat(at + Float.BYTES, (float) value.im());
        } else {
            memory.putDouble(at, value.re()).putDouble(at + Double.BYTES, value.im());
        }
        return Pointer.to(memory).withByteOffset(at);
    }
}
