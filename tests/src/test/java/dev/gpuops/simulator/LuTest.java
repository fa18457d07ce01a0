package dev.gpuops.simulator;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.stream.LongStream;
import jcuda.Pointer;
import jcuda.driver.CUdeviceptr;
import jcuda.jcublas.JCublas2;
import jcuda.jcublas.cublasHandle;
import jcuda.jcublas.cublasStatus;
import org.apache.arrow.memory.util.MemoryUtil;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** getrf and getrs, on a system that is worked out by hand. Its columns are padded to four. */
class LuTest extends DeviceFixture {
    /** The rows are (1, 3, 3), (4, 4, 8) and (2, 6, 2). */
    private static final double[] A = {1, 4, 2, 99, 3, 4, 6, 99, 3, 8, 2, 99};

    private final cublasHandle handle = new cublasHandle();
    private final ByteBuffer info = ByteBuffer.allocateDirect(Integer.BYTES).putInt(0, -1);

    @ParameterizedTest
    @CsvSource({"0, 16, 36, 20", "1, 15, 29, 25"})
    void theFactorsAndPivotsAreLapacksAndSolveEitherWay(int transposition, double b1, double b2, double b3) {
        check(JCublas2.cublasCreate(handle));
        CUdeviceptr a = onDevice(A);
        CUdeviceptr b = onDevice(b1, b2, b3);
        CUdeviceptr pivots = allocate(3 * Integer.BYTES);
        CUdeviceptr singular = allocate(Integer.BYTES);
        check(JCublas2.cublasDgetrfBatched(handle, 3, table(a), 4, pivots, singular, 1));
        check(JCublas2.cublasDgetrsBatched(handle, transposition, 3, 1, table(a), 4, pivots, table(b), 3, onHost(), 1));

        assertThat(info.getInt(0)).isZero();
        assertThat(downloadInts(singular, 1)).containsExactly(0);
        assertThat(downloadInts(pivots, 3)).containsExactly(2, 3, 3);
        assertThat(download(a, A.length)).containsExactly(4, 0.5, 0.25, 99, 4, 4, 0.5, 99, 8, -2, 2, 99);
        assertThat(download(b, 3)).containsExactly(1, 2, 3);
    }

    @Test
    void aZeroPivotIsReportedOnTheDeviceAndBadArgumentsAreCaught() {
        check(JCublas2.cublasCreate(handle));
        CUdeviceptr a = table(onDevice(0, 1, 1, 0));
        CUdeviceptr singular = allocate(Integer.BYTES);
        // With no array of pivots, the rows stay in their order.
        check(JCublas2.cublasDgetrfBatched(handle, 2, a, 2, new Pointer(), singular, 1));
        assertThat(downloadInts(singular, 1)).containsExactly(1);

        int invalid = cublasStatus.CUBLAS_STATUS_INVALID_VALUE;
        assertCaught(
                JCublas2.cublasDgetrfBatched(handle, 2, a, 1, singular, singular, 1), invalid, "leading dimension");
        assertCaught(
                JCublas2.cublasDgetrsBatched(handle, 0, 2, 1, a, 2, singular, a, 2, singular, 1),
                invalid,
                "on the host");
    }

    private Pointer onHost() {
        return new CUdeviceptr().withByteOffset(MemoryUtil.getByteBufferAddress(info));
    }

    private static CUdeviceptr onDevice(double... values) {
        return upload(Pointer.to(values), (long) values.length * Double.BYTES);
    }

    private static CUdeviceptr table(CUdeviceptr matrix) {
        return upload(Pointer.to(matrix), Long.BYTES);
    }

    private static double[] download(CUdeviceptr matrix, int count) {
        return LongStream.of(downloadLongs(matrix, count))
                .mapToDouble(Double::longBitsToDouble)
                .toArray();
    }
}
