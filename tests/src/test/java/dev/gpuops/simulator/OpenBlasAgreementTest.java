package dev.gpuops.simulator;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.bytedeco.openblas.global.openblas_nolapack.CblasColMajor;
import static org.bytedeco.openblas.global.openblas_nolapack.CblasNoTrans;

import dev.gpuops.simulator.Matrices.Type;
import java.util.Random;
import java.util.stream.IntStream;
import jcuda.driver.CUdeviceptr;
import jcuda.jcublas.JCublas2;
import jcuda.jcublas.cublasComputeType;
import jcuda.jcublas.cublasHandle;
import org.bytedeco.javacpp.DoublePointer;
import org.bytedeco.javacpp.FloatPointer;
import org.bytedeco.openblas.global.openblas_nolapack;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/**
 * Passes the same arguments to the simulated gemm and to OpenBLAS. An independent BLAS shows that the simulator
 * interprets transposes and leading dimensions correctly.
 */
class OpenBlasAgreementTest extends DeviceFixture {
    private static final double[] ALPHA = {2, -1};
    private static final double[] BETA = {-3, 2};

    private final Random random = new Random(1);

    /** A stored matrix, with its padding. */
    private record Stored(int operation, int leading, double[] parts) {
        int cblasOperation() {
            return CblasNoTrans + operation;
        }
    }

    @ParameterizedTest
    @EnumSource
    void inEveryTransposeAndWithAnyPadding(Type type) {
        cublasHandle handle = new cublasHandle();
        check(JCublas2.cublasCreate(handle));
        for (int variant = 0; variant < 9 * 8; variant++) {
            int m = 1 + random.nextInt(7);
            int n = 1 + random.nextInt(7);
            int k = 1 + random.nextInt(80);
            Stored a = stored(type, variant % 3, m, k, (variant / 9 & 1) != 0);
            Stored b = stored(type, variant / 3 % 3, k, n, (variant / 9 & 2) != 0);
            Stored c = stored(type, 0, m, n, (variant / 9 & 4) != 0);
            CUdeviceptr result = onDevice(type, c);
            check(JCublas2.cublasGemmEx_new(
                    handle,
                    a.operation(),
                    b.operation(),
                    m,
                    n,
                    k,
                    type.onHost(ALPHA),
                    onDevice(type, a),
                    type.cudaDataType,
                    a.leading(),
                    onDevice(type, b),
                    type.cudaDataType,
                    b.leading(),
                    type.onHost(BETA),
                    result,
                    type.cudaDataType,
                    c.leading(),
                    type.partBytes == 4 ? cublasComputeType.CUBLAS_COMPUTE_32F : cublasComputeType.CUBLAS_COMPUTE_64F,
                    -1));
            assertThat(new Matrices(type, 0, 0, 1, c.parts()).download(result))
                    .as("variant %d", variant)
                    .containsExactly(byOpenBlas(type, m, n, k, a, b, c), within(0.0));
        }
    }

    /** A random matrix of small integers, so that all sums are exact. */
    private Stored stored(Type type, int operation, int rows, int columns, boolean padded) {
        int leading = (operation == 0 ? rows : columns) + (padded ? 1 + random.nextInt(4) : 0);
        long length = (long) leading * (operation == 0 ? columns : rows) * type.parts;
        return new Stored(
                operation, leading, random.ints(length, -9, 10).asDoubleStream().toArray());
    }

    private static CUdeviceptr onDevice(Type type, Stored matrix) {
        return upload(type.onHost(matrix.parts()), (long) matrix.parts().length * type.partBytes);
    }

    private static double[] byOpenBlas(Type type, int m, int n, int k, Stored a, Stored b, Stored c) {
        int opA = a.cblasOperation();
        int opB = b.cblasOperation();
        int lda = a.leading();
        int ldb = b.leading();
        int ldc = c.leading();
        IntStream all = IntStream.range(0, c.parts().length);
        if (type.partBytes == 8) {
            DoublePointer x = new DoublePointer(a.parts());
            DoublePointer y = new DoublePointer(b.parts());
            DoublePointer z = new DoublePointer(c.parts());
            if (type == Type.D) {
                openblas_nolapack.cblas_dgemm(
                        CblasColMajor, opA, opB, m, n, k, ALPHA[0], x, lda, y, ldb, BETA[0], z, ldc);
            } else {
                DoublePointer alpha = new DoublePointer(ALPHA);
                DoublePointer beta = new DoublePointer(BETA);
                openblas_nolapack.cblas_zgemm(CblasColMajor, opA, opB, m, n, k, alpha, x, lda, y, ldb, beta, z, ldc);
            }
            return all.mapToDouble(z::get).toArray();
        }
        FloatPointer x = floats(a.parts());
        FloatPointer y = floats(b.parts());
        FloatPointer z = floats(c.parts());
        if (type == Type.S) {
            openblas_nolapack.cblas_sgemm(
                    CblasColMajor, opA, opB, m, n, k, (float) ALPHA[0], x, lda, y, ldb, (float) BETA[0], z, ldc);
        } else {
            openblas_nolapack.cblas_cgemm(
                    CblasColMajor, opA, opB, m, n, k, floats(ALPHA), x, lda, y, ldb, floats(BETA), z, ldc);
        }
        return all.mapToDouble(z::get).toArray();
    }

    private static FloatPointer floats(double[] values) {
        FloatPointer floats = new FloatPointer(values.length);
        IntStream.range(0, values.length).forEach(index -> floats.put(index, (float) values[index]));
        return floats;
    }
}
