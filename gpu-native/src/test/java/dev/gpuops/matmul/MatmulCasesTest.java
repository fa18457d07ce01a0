package dev.gpuops.matmul;

import static dev.gpuops.ElementType.FLOAT32;
import static dev.gpuops.ElementType.FLOAT64;
import static dev.gpuops.ElementType.INT32;
import static dev.gpuops.ElementType.INT64;
import static dev.gpuops.ElementType.INT8;
import static dev.gpuops.ElementType.UINT16;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Overflow;
import dev.gpuops.Scalar;
import dev.gpuops.Slices;
import dev.gpuops.StreamTestBase;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Products that other libraries have got wrong. */
class MatmulCasesTest extends StreamTestBase {
    @Test
    void aSumOfProductsIsItsOwnCallAndASharedOutputIsRefused() {
        float[] ones = new float[32];
        float[] twos = new float[32];
        Arrays.fill(ones, 0, 16, 1);
        Arrays.fill(twos, 0, 16, 2);
        Slices a = Slices.strided(upload(FLOAT32, ones), 0, 16, 2);
        Slices b = Slices.strided(upload(FLOAT32, twos), 0, 16, 2);
        DeviceBuffer c = allocate(FLOAT32, 256);

        assertThatThrownBy(() -> stream.matmul(Matmul.of(16, 16, 1), a, b, Slices.strided(c, 0, 0, 2)))
                .hasMessageStartingWith("[GPUOPS_OVERLAPPING_OUTPUT]")
                .hasMessageContaining("call matmulSum");
        stream.matmulSum(Matmul.of(16, 16, 1), a, b, Slices.of(c));
        assertThat(stream.read(c, new float[256])).containsOnly(2f);
    }

    /**
     * A complex product can be computed with three real multiplications instead of four (the 3M method). That method
     * loses a real or imaginary part that is far smaller than the other part, so it must not be used.
     */
    @Test
    void aTinyImaginaryPartSurvives() {
        Matmul one = Matmul.of(1, 1, 1);
        DeviceBuffer narrow = allocate(ElementType.COMPLEX_FLOAT32, 1);
        Slices floats = Slices.of(upload(ElementType.COMPLEX_FLOAT32, new float[] {1, 0x1p-30f}));
        stream.matmul(one, floats, floats, Slices.of(narrow));
        assertThat(stream.read(narrow, new float[2])).containsExactly(1, 0x1p-29f);
        DeviceBuffer wide = allocate(ElementType.COMPLEX_FLOAT64, 1);
        Slices doubles = Slices.of(upload(ElementType.COMPLEX_FLOAT64, new double[] {1, 0x1p-60}));
        stream.matmul(one, doubles, doubles, Slices.of(wide));
        assertThat(stream.read(wide, new double[2])).containsExactly(1, 0x1p-59);
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 40})
    void aFactorOfZeroLeavesItsMatricesUnread(int n) {
        DeviceBuffer nans = filled(n * n, Double.NaN);
        DeviceBuffer threes = filled(n * n, 3);
        stream.matmul(Matmul.of(n, n, n), Slices.of(filled(n * n, 2)), Slices.of(threes), Slices.of(nans));
        assertThat(stream.read(nans, new double[n * n])).containsOnly(6.0 * n);

        Slices unread = Slices.of(filled(n * n, Double.NaN));
        stream.matmul(
                Matmul.of(n, n, n).withAlpha(Scalar.ZERO).withBeta(Scalar.of(2)), unread, unread, Slices.of(threes));
        assertThat(stream.read(threes, new double[n * n])).containsOnly(6.0);
    }

    @ParameterizedTest
    @ValueSource(ints = {3, 41})
    void aNanReachesOnlyItsOwnRow(int n) {
        double[] a = new double[n * n];
        a[0] = Double.NaN;
        DeviceBuffer c = allocate(FLOAT64, n * n);
        stream.matmul(Matmul.of(n, n, n), Slices.of(upload(FLOAT64, a)), Slices.of(filled(n * n, 0)), Slices.of(c));
        double[] result = stream.read(c, new double[n * n]);
        assertThat(Arrays.copyOf(result, n)).containsOnly(Double.NaN);
        assertThat(Arrays.copyOfRange(result, n, n * n)).containsOnly(0.0);
    }

    @Test
    void integersAreExactWhereFloatsAreNot() {
        assertThat(dot(INT32, new int[] {51307}, new int[] {327}, new int[1], Overflow.ERROR))
                .containsExactly(16777389);
        assertThat(dot(UINT16, new short[] {(short) 51307}, new short[] {327}, new short[1], Overflow.WRAP))
                .containsExactly(173);
        assertThat(dot(INT64, new long[] {(1L << 53) + 1}, new long[] {3}, new long[1], Overflow.ERROR))
                .containsExactly((3L << 53) + 3);
    }

    @Test
    void onlyTheResultCanOverflow() {
        assertThat(dot(INT8, new byte[] {100, 100, -100}, new byte[] {1, 1, 1}, new byte[1], Overflow.ERROR))
                .containsExactly(100);
        long most = Long.MAX_VALUE;
        long[] a = {most, most, most, most, most, most, 7};
        long[] b = {most, most, most, -most, -most, -most, 6};
        assertThat(dot(INT64, a, b, new long[1], Overflow.ERROR)).containsExactly(42);
    }

    @Test
    void theStreamOutlivesAnOverflow() {
        byte[] hundred = {100};
        assertThatThrownBy(() -> dot(INT8, hundred, hundred, new byte[1], Overflow.ERROR))
                .hasMessageStartingWith("[GPUOPS_INTEGER_OVERFLOW]")
                .hasMessageContaining("does not fit int8");
        assertThat(dot(INT8, hundred, new byte[] {1}, new byte[1], Overflow.ERROR))
                .containsExactly(100);
    }

    @Test
    void seventyThousandMatricesInOneBatch() {
        int count = 70_000;
        int[] squares =
                IntStream.range(0, count).map(i -> i % 1000 * (i % 1000)).toArray();
        DeviceBuffer doubles = upload(
                FLOAT64, IntStream.range(0, count).mapToDouble(i -> i % 1000).toArray());
        Slices strided = Slices.strided(doubles, 0, 1, count);
        Slices listed = Slices.at(
                doubles, IntStream.range(0, count).mapToLong(i -> i % 1000).toArray());
        for (Slices b : new Slices[] {strided, listed}) {
            DeviceBuffer c = allocate(FLOAT64, count);
            stream.matmul(Matmul.of(1, 1, 1), strided, b, Slices.strided(c, 0, 1, count));
            assertThat(stream.read(c, new double[count]))
                    .isEqualTo(Arrays.stream(squares).asDoubleStream().toArray());
        }
        Slices ints = Slices.strided(
                upload(INT32, IntStream.range(0, count).map(i -> i % 1000).toArray()), 0, 1, count);
        DeviceBuffer c = allocate(INT32, count);
        stream.matmul(Matmul.of(1, 1, 1), ints, ints, Slices.strided(c, 0, 1, count));
        assertThat(stream.read(c, new int[count])).isEqualTo(squares);
    }

    @Test
    void aBatchOfNoneWritesNothingAndAnEmptySumIsZero() {
        DeviceBuffer c = filled(4, 9);
        Slices none = Slices.strided(allocate(FLOAT64, 0), 0, 4, 0);
        stream.matmul(Matmul.of(2, 2, 2), none, none, Slices.strided(c, 0, 4, 0));
        stream.matmul(Matmul.of(2, 2, 2), Slices.of(), Slices.of(), Slices.of());
        assertThat(stream.read(c, new double[4])).containsOnly(9.0);

        stream.matmulSum(Matmul.of(2, 2, 2), none, none, Slices.of(c));
        assertThat(stream.read(c, new double[4])).containsOnly(0.0);
    }

    /** A GPU accumulates int8 products in 32 bits, which 131,072 products of -128 by -128 would overflow. */
    @Test
    void aSumOfBytesPassesThirtyTwoBits() {
        int terms = 140_000;
        byte[] least = new byte[32];
        Arrays.fill(least, Byte.MIN_VALUE);
        Slices x = Slices.strided(upload(INT8, least), 0, 0, terms);
        DeviceBuffer sum = allocate(ElementType.INT256, 32 * 32);
        stream.matmulSum(Matmul.of(32, 32, 1), x, x, Slices.of(sum));
        long[] expected = new long[4 * 32 * 32];
        Arrays.setAll(expected, word -> word % 4 == 0 ? 128L * 128 * terms : 0);
        assertThat(stream.read(sum, new long[expected.length])).isEqualTo(expected);
    }

    @Test
    void aKOfZeroGivesZeros() {
        Slices empty = Slices.strided(allocate(FLOAT64, 0), 0, 0, 2);
        DeviceBuffer c = filled(12, Double.NaN);
        stream.matmul(Matmul.of(2, 3, 0), empty, empty, Slices.strided(c, 0, 6, 2));
        assertThat(stream.read(c, new double[12])).containsOnly(0.0);
    }

    @Test
    void offsetsPastTwoToThe31DoNotWrap() {
        long far = (1L << 31) + 64;
        DeviceBuffer huge = allocate(INT8, far + 64);
        Slices a = Slices.strided(huge, 0, far, 2);
        Slices c = Slices.strided(huge, 8, far, 2);
        DeviceBuffer result = allocate(INT8, 2);
        stream.copy(Slices.strided(upload(INT8, new byte[] {1, 2, 3, 4}), 0, 2, 2), a, 2);
        stream.matmul(Matmul.of(1, 1, 2), a, a, c);
        stream.copy(c, Slices.strided(result, 0, 1, 2), 1);
        assertThat(stream.read(result, new byte[2])).containsExactly(5, 25);
    }

    @Test
    void byteOffsetsPastTwoToThe31DoNotWrapForBlas() {
        long far = (1L << 28) + 4096;
        DeviceBuffer huge = allocate(FLOAT64, far + 4096);
        Slices a = Slices.strided(huge, 0, far, 2);
        Slices c = Slices.strided(huge, 1024, far, 2);
        DeviceBuffer result = allocate(FLOAT64, 2048);
        stream.copy(Slices.of(filled(1024, 1), filled(1024, 2)), a, 1024);
        stream.matmul(Matmul.of(32, 32, 32), a, a, c);
        stream.copy(c, Slices.strided(result, 0, 1024, 2), 1024);
        double[] values = stream.read(result, new double[2048]);
        assertThat(Arrays.copyOf(values, 1024)).containsOnly(32.0);
        assertThat(Arrays.copyOfRange(values, 1024, 2048)).containsOnly(128.0);
    }

    private <T> T dot(ElementType type, T a, T b, T result, Overflow overflow) {
        DeviceBuffer left = upload(type, a);
        DeviceBuffer c = allocate(type, 1);
        Matmul request = Matmul.of(1, 1, (int) left.length()).withOverflow(overflow);
        stream.matmul(request, Slices.of(left), Slices.of(upload(type, b)), Slices.of(c));
        return stream.read(c, result);
    }
}
