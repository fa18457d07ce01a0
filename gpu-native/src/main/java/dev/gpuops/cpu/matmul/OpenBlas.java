package dev.gpuops.cpu.matmul;

import static org.bytedeco.openblas.global.openblas_nolapack.CblasConjNoTrans;
import static org.bytedeco.openblas.global.openblas_nolapack.CblasConjTrans;
import static org.bytedeco.openblas.global.openblas_nolapack.CblasNoTrans;
import static org.bytedeco.openblas.global.openblas_nolapack.CblasRowMajor;
import static org.bytedeco.openblas.global.openblas_nolapack.CblasTrans;
import static org.bytedeco.openblas.global.openblas_nolapack.CblasUpper;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Scalar;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;
import dev.gpuops.memory.Raw;
import java.nio.ByteBuffer;
import org.apache.arrow.memory.util.MemoryUtil;
import org.bytedeco.javacpp.DoublePointer;
import org.bytedeco.javacpp.FloatPointer;
import org.bytedeco.openblas.global.openblas_nolapack;

/** OpenBLAS on raw addresses, for one thread and one type. No other class names JavaCPP, which may be missing. */
public final class OpenBlas {
    /** A row-major operand, as it is stored. */
    record Orientation(boolean transposed, boolean conjugated) {
        static Orientation of(Transpose transpose) {
            return new Orientation(transpose != Transpose.N, transpose == Transpose.C);
        }

        private int code() {
            if (transposed) {
                return conjugated ? CblasConjTrans : CblasTrans;
            }
            return conjugated ? CblasConjNoTrans : CblasNoTrans;
        }
    }

    private static final class Doubles extends DoublePointer {
        Doubles at(long address) {
            this.address = address;
            return this;
        }
    }

    private static final class Floats extends FloatPointer {
        Floats at(long address) {
            this.address = address;
            return this;
        }
    }

    /** Complex factors are passed by address. */
    private static final ThreadLocal<ByteBuffer> FACTORS = ThreadLocal.withInitial(() -> ByteBuffer.allocateDirect(32));

    private final ElementType type;

    /** JavaCPP takes each address in an object. These stand for A, B and C, and then for alpha and beta. */
    private final Doubles[] doubles = {new Doubles(), new Doubles(), new Doubles(), new Doubles(), new Doubles()};

    private final Floats[] floats = {new Floats(), new Floats(), new Floats()};

    public OpenBlas(ElementType type) {
        this.type = type;
    }

    static void load() {
        // The callers' threads already fill the cores.
        openblas_nolapack.blas_set_num_threads(1);
        if (openblas_nolapack.blas_get_num_threads() != 1) {
            throw new IllegalStateException("OpenBLAS cannot be held to one thread");
        }
    }

    public static String description() {
        return openblas_nolapack.OPENBLAS_VERSION.strip();
    }

    public void multiplyEach(Gemm gemm) {
        Matmul request = gemm.request();
        Orientation left = Orientation.of(request.transposeA());
        Orientation right = Orientation.of(request.transposeB());
        for (int i = 0; i < gemm.count(); i++) {
            multiply(
                    request,
                    left,
                    gemm.a().get(i),
                    right,
                    gemm.b().get(i),
                    gemm.c().get(i));
        }
    }

    /** One product with the shape and the factors of {@code request}. */
    void multiply(Matmul request, Orientation left, long a, Orientation right, long b, long c) {
        int m = request.m();
        int n = request.n();
        int k = request.k();
        int lda = left.transposed() ? m : k;
        int ldb = right.transposed() ? k : n;
        double alpha = request.alpha().re();
        double beta = request.beta().re();
        switch (type) {
            case FLOAT32 ->
                openblas_nolapack.cblas_sgemm(
                        CblasRowMajor,
                        left.code(),
                        right.code(),
                        m,
                        n,
                        k,
                        (float) alpha,
                        floats[0].at(a),
                        lda,
                        floats[1].at(b),
                        ldb,
                        (float) beta,
                        floats[2].at(c),
                        n);
            case FLOAT64 ->
                openblas_nolapack.cblas_dgemm(
                        CblasRowMajor,
                        left.code(),
                        right.code(),
                        m,
                        n,
                        k,
                        alpha,
                        doubles[0].at(a),
                        lda,
                        doubles[1].at(b),
                        ldb,
                        beta,
                        doubles[2].at(c),
                        n);
            case COMPLEX_FLOAT32 ->
                openblas_nolapack.cblas_cgemm(
                        CblasRowMajor,
                        left.code(),
                        right.code(),
                        m,
                        n,
                        k,
                        factor(0, request.alpha()),
                        floats[0].at(a),
                        lda,
                        floats[1].at(b),
                        ldb,
                        factor(1, request.beta()),
                        floats[2].at(c),
                        n);
            case INT8, INT16, INT32, INT64, INT256, UINT8, UINT16, UINT32, UINT64 ->
                throw new IllegalArgumentException(type.name());
            case COMPLEX_FLOAT64 ->
                openblas_nolapack.cblas_zgemm(
                        CblasRowMajor,
                        left.code(),
                        right.code(),
                        m,
                        n,
                        k,
                        factor(0, request.alpha()),
                        doubles[0].at(a),
                        lda,
                        doubles[1].at(b),
                        ldb,
                        factor(1, request.beta()),
                        doubles[2].at(c),
                        n);
        }
    }

    /** The upper triangle of {@code C = X'X + beta * C}, for a real X of k rows and n columns. */
    void gram(int n, int k, long x, int beta, long c) {
        if (type == ElementType.FLOAT32) {
            openblas_nolapack.cblas_ssyrk(
                    CblasRowMajor, CblasUpper, CblasTrans, n, k, 1, floats[0].at(x), n, beta, floats[2].at(c), n);
        } else {
            openblas_nolapack.cblas_dsyrk(
                    CblasRowMajor, CblasUpper, CblasTrans, n, k, 1, doubles[0].at(x), n, beta, doubles[2].at(c), n);
        }
    }

    private Doubles factor(int slot, Scalar value) {
        long address = MemoryUtil.getByteBufferAddress(FACTORS.get()) + (long) slot * type.bytes();
        Raw.putReal(type.part().bytes(), address, value.re());
        Raw.putReal(type.part().bytes(), address + type.part().bytes(), value.im());
        return doubles[3 + slot].at(address);
    }
}
