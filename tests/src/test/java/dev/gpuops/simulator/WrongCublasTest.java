package dev.gpuops.simulator;

import jcuda.Pointer;
import jcuda.cudaDataType;
import jcuda.driver.CUdeviceptr;
import jcuda.driver.CUstream;
import jcuda.driver.JCudaDriver;
import jcuda.jcublas.JCublas2;
import jcuda.jcublas.cublasComputeType;
import jcuda.jcublas.cublasHandle;
import jcuda.runtime.cudaStream_t;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The simulator must catch misuse of cuBLAS. The matrices are 4x4 floats, and each buffer holds two of them. */
class WrongCublasTest extends DeviceFixture {
    private static final Pointer ONE = Pointer.to(new float[] {1});
    private final cublasHandle handle = new cublasHandle();
    private CUdeviceptr a;
    private CUdeviceptr c;

    @BeforeEach
    void prepare() {
        check(JCublas2.cublasCreate(handle));
        a = allocate(128);
        c = allocate(128);
    }

    private int multiply(Pointer input, Pointer output) {
        return JCublas2.cublasSgemm(handle, 0, 0, 4, 4, 4, ONE, input, 4, input, 4, ONE, output, 4);
    }

    private int multiplyTables(Pointer inputs, Pointer outputs) {
        return JCublas2.cublasSgemmBatched(handle, 0, 0, 4, 4, 4, ONE, inputs, 4, inputs, 4, ONE, outputs, 4, 2);
    }

    private static CUdeviceptr table(CUdeviceptr first, long secondOffset) {
        return upload(Pointer.to(first, first.withByteOffset(secondOffset)), 16);
    }

    private static void assertCaughtAtTheWait(int status, int error, String words) {
        check(status);
        assertCaught(JCudaDriver.cuCtxSynchronize(), error, words);
        SimulatedDevice.repairContexts();
    }

    @ParameterizedTest
    @CsvSource({"1, 4, 6, 0, multiples of 4", "1, 4, 4, 2, multiples of 4", "0, 4, 4, 0, form TN", "1, 3, 4, 0, form TN"
    })
    void anInt8ProductMustSuitTheTensorCores(int operation, int m, int lda, int offset, String words) {
        Pointer one = Pointer.to(new int[] {1});
        int bytes = cudaDataType.CUDA_R_8I;
        assertCaught(
                JCublas2.cublasGemmEx_new(
                        handle,
                        operation,
                        0,
                        m,
                        4,
                        4,
                        one,
                        a.withByteOffset(offset),
                        bytes,
                        lda,
                        a,
                        bytes,
                        4,
                        one,
                        c,
                        cudaDataType.CUDA_R_32I,
                        4,
                        cublasComputeType.CUBLAS_COMPUTE_32I,
                        -1),
                15,
                words);
    }

    @ParameterizedTest
    @CsvSource({
        "3, 4, 4, 4, 16, 2, unknown operation", "0, -1, 4, 4, 16, 2, A is -1x4",
                "0, 4, 3, 4, 16, 2, leading dimension of A",
        "1, 2, 3, 4, 16, 2, leading dimension of A", "0, 4, 4, 3, 16, 2, leading dimension of C",
                "0, 4, 4, 4, 0, 2, stride of 0",
        "0, 4, 4, 4, 16, -1, batch of -1", "0, 4, 4, 4, 16, 65536, past 65535",
    })
    void badArgumentsAreCaught(int operation, int m, int lda, int ldc, long stride, int count, String words) {
        assertCaught(
                JCublas2.cublasSgemmStridedBatched(
                        handle, operation, 0, m, 4, 4, ONE, a, lda, stride, a, 4, 16, ONE, c, ldc, 16, count),
                7,
                words);
    }

    @Test
    void overlappingOutputsAreCaught() {
        assertCaughtAtTheWait(
                JCublas2.cublasSgemmStridedBatched(handle, 0, 0, 4, 4, 4, ONE, a, 4, 16, a, 4, 16, ONE, c, 4, 15, 2),
                719,
                "overlap each other");
        assertCaughtAtTheWait(multiplyTables(table(a, 64), table(c, 0)), 719, "overlap each other");
        assertCaughtAtTheWait(multiply(a, a.withByteOffset(60)), 719, "overlaps an input");
        assertCaught(JCublas2.cublasSgeam(handle, 1, 0, 4, 4, ONE, c, 4, ONE, a, 4, c, 4), 7, "in place");
    }

    @Test
    void badAddressesAreCaught() {
        assertCaughtAtTheWait(multiply(a, c.withByteOffset(68)), 700, "out of bounds");
        assertCaughtAtTheWait(multiply(a.withByteOffset(2), c), 716, "misaligned");
        assertCaughtAtTheWait(multiplyTables(allocatePinned(16), table(c, 64)), 700, "not a device address");
        assertCaught(JCublas2.cublasSgemm(handle, 0, 0, 4, 4, 4, a, a, 4, a, 4, ONE, c, 4), 7, "host pointer mode");
        assertCaught(JCublas2.cublasSetWorkspace(handle, a.withByteOffset(16), 64), 7, "misaligned workspace");
    }

    @Test
    void tensorCoresNeedAlignedTableEntries() {
        check(multiplyTables(table(a, 4), table(c, 64)));
        check(JCudaDriver.cuCtxSynchronize());
        check(JCublas2.cublasSetMathMode(handle, 3));
        assertCaughtAtTheWait(multiplyTables(table(a, 4), table(c, 64)), 716, "misaligned entry 1");
    }

    @Test
    void oneWorkspaceOnTwoStreamsIsCaught() {
        CUdeviceptr workspace = allocate(16384);
        for (int offset : new int[] {0, 64}) {
            check(JCublas2.cublasSetStream(handle, new cudaStream_t(stream())));
            check(JCublas2.cublasSetWorkspace(handle, workspace, 16384));
            check(multiply(a, c.withByteOffset(offset)));
        }
        assertCaught(JCudaDriver.cuCtxSynchronize(), 719, "missing wait");
    }

    @Test
    void aHandleNeedsItsContextAndALiveStream() {
        CUstream stream = stream();
        check(JCublas2.cublasSetStream(handle, new cudaStream_t(stream)));
        check(JCudaDriver.cuStreamDestroy(stream));
        assertCaught(multiply(a, c), 1, "not a live stream");
        check(JCudaDriver.cuCtxSetCurrent(retain(1)));
        assertCaught(multiply(a, c), 1, "belongs to device 0");
    }

    @Test
    void whatIsMissingFailsLoudly() {
        assertCaught(JCublas2.cublasSscal(handle, 4, ONE, a, 1), 15, "cublasSscal", "does not implement");
        assertCaught(
                JCublas2.cublasGemmEx_new(handle, 0, 0, 4, 4, 4, ONE, a, 0, 4, a, 0, 4, ONE, c, 0, 4, 70, -1),
                15,
                "compute type 70");
    }
}
