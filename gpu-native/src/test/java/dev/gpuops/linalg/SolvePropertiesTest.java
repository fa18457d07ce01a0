package dev.gpuops.linalg;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.Slices;
import dev.gpuops.StreamTestBase;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.apache.arrow.memory.ArrowBuf;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/**
 * Tests linear solves and transposes. A naive loop computes the residual here; tests/python compares the residual with
 * LAPACK's.
 */
class SolvePropertiesTest extends StreamTestBase {
    private final Random random = new Random(1);

    @ParameterizedTest
    @CsvSource({"FLOAT32, 1.2e-7", "FLOAT64, 2.3e-16"})
    void theResidualIsThatOfAStableMethod(ElementType type, double epsilon) {
        for (int n : new int[] {1, 2, 3, 4, 5, 8, 16, 33, 70}) {
            int columns = 1 + n % 3;
            // Three matrices: a random one, a random one with a zero diagonal (which forces pivoting), and the
            // ill-conditioned Hilbert matrix if n < 6.
            double[] a = new double[3 * n * n];
            Arrays.setAll(a, i -> {
                int row = i / n % n;
                int kind = i / n / n;
                return kind == 2 && n < 6
                        ? 1f / (row + i % n + 1)
                        : kind == 1 && row == i % n && n > 1 ? 0 : random.nextFloat() - 0.5f;
            });
            double[] b =
                    random.ints((long) n * columns, -9, 10).asDoubleStream().toArray();
            DeviceBuffer x = allocate(type, 3L * b.length);
            DeviceBuffer singular = allocate(ElementType.INT32, 3);
            Slices matrices = Slices.at(reals(type, a), n * n, 0, 2L * n * n);
            stream.solve(n, columns, matrices, Slices.of(reals(type, b)), Slices.strided(x, 0, b.length, 3), singular);

            assertThat(stream.read(singular, new int[3])).containsOnly(0);
            double[] found = read(x);
            for (int entry = 0; entry < found.length; entry++) {
                int system = entry / b.length;
                int rowOfA = (new int[] {1, 0, 2}[system] * n + entry % b.length / columns) * n;
                double residual = -b[entry % b.length];
                double size = 0;
                for (int k = 0; k < n; k++) {
                    double unknown = found[system * b.length + k * columns + entry % columns];
                    residual += a[rowOfA + k] * unknown;
                    size += Math.abs(unknown);
                }
                assertThat(Math.abs(residual))
                        .as("n %d, entry %d", n, entry)
                        .isLessThanOrEqualTo(4 * n * epsilon * size);
            }
        }
    }

    @Test
    void aSingularSystemIsNamedAndLeavesTheOthersAlone() {
        DeviceBuffer a = upload(ElementType.FLOAT64, new double[] {49, 3, 49, 3, 2, 0, 0, 4, 0, 1, 0, 2});
        DeviceBuffer x = allocate(ElementType.FLOAT64, 6);
        DeviceBuffer singular = allocate(ElementType.INT32, 3);
        stream.solve(2, 1, Slices.strided(a, 0, 4, 3), Slices.of(filled(2, 8)), Slices.strided(x, 0, 2, 3), singular);
        assertThat(stream.read(singular, new int[3])).containsExactly(2, 0, 1);
        assertThat(Arrays.copyOfRange(read(x), 2, 4)).containsExactly(4, 2);
        assertThatThrownBy(() -> stream.solve(2, 1, Slices.of(a), Slices.of(x), Slices.of(x), singular))
                .hasMessageStartingWith("[GPUOPS_OVERLAPPING_OUTPUT] solve: x overlaps b");
    }

    /**
     * The reciprocal of a subnormal pivot overflows to infinity, so the solver gets these answers only if it divides by
     * the pivot instead of multiplying by its reciprocal.
     */
    @ParameterizedTest
    @CsvSource({"FLOAT32, 1e-42, 2", "FLOAT64, 1e-320, 2", "FLOAT32, 1e-42, 40", "FLOAT64, 1e-320, 40"})
    void aPivotThatIsSubnormalInfiniteOrNaNAffectsOnlyItsOwnSystem(ElementType type, double subnormal, int n) {
        double[] pivots = {subnormal, Double.POSITIVE_INFINITY, Double.NaN, 4};
        double[] a = new double[pivots.length * n * n];
        Arrays.setAll(a, i -> i % (n * n) == 0 ? pivots[i / n / n] : i % (n * n) % (n + 1) == 0 ? 2 : 0);
        double[] b = new double[pivots.length * n];
        Arrays.setAll(b, i -> i == 0 ? subnormal : 6);
        DeviceBuffer x = allocate(type, b.length);
        DeviceBuffer singular = allocate(ElementType.INT32, pivots.length);
        solve(type, n, 1, a, b, x, singular);

        assertThat(stream.read(singular, new int[pivots.length])).containsOnly(0);
        double[] expected = new double[b.length];
        Arrays.setAll(expected, i -> i / n == 2 ? Double.NaN : i % n > 0 ? 3 : new double[] {1, 0, 0, 1.5}[i / n]);
        assertThat(read(x)).isEqualTo(expected);
    }

    /**
     * Each back end must match textbook Gaussian elimination bit for bit. That makes the back ends agree on which
     * systems are singular, and on every bit of the other systems' solutions.
     */
    @ParameterizedTest
    @CsvSource({"1, 1", "3, 2", "5, 90", "5, 91", "16, 1", "17, 3", "32, 63", "33, 1", "64, 2", "65, 40"})
    void theBitsAreThoseOfATextbookElimination(int n, int columns) {
        int count = n < 20 ? 35 : 3;
        double[] a = random.doubles((long) count * n * n, -1, 1).toArray();
        // The second matrix holds small integers, so pivot candidates tie. The last one has two equal rows, so it is
        // singular.
        IntStream.range(n * n, 2 * n * n).forEach(i -> a[i] = random.nextInt(7) - 3);
        System.arraycopy(a, a.length - n * n, a, a.length - n, n);
        double[] b = random.doubles((long) count * n * columns).toArray();
        DeviceBuffer x = allocate(ElementType.FLOAT64, b.length);
        DeviceBuffer singular = allocate(ElementType.INT32, count);
        solve(ElementType.FLOAT64, n, columns, a, b, x, singular);

        int[] zeroPivots = stream.read(singular, new int[count]);
        double[] found = read(x);
        for (int system = 0; system < count; system++) {
            double[][] rows = new double[n][n + columns];
            for (int row = 0; row < n; row++) {
                System.arraycopy(a, (system * n + row) * n, rows[row], 0, n);
                System.arraycopy(b, (system * n + row) * columns, rows[row], n, columns);
            }
            assertThat(zeroPivots[system]).isEqualTo(eliminate(rows));
            for (int row = 0; row < n && zeroPivots[system] == 0; row++) {
                int start = (system * n + row) * columns;
                assertThat(Arrays.copyOfRange(found, start, start + columns))
                        .isEqualTo(Arrays.copyOfRange(rows[row], n, n + columns));
            }
        }
        assertThat(zeroPivots[count - 1]).isEqualTo(n > 1 ? n : 0);
    }

    /**
     * The shared matrix changes between requests and then changes back. A back end that caches a factorization must not
     * reuse it for a different matrix.
     */
    @ParameterizedTest
    @CsvSource({"1, 1, 3", "4, 3, 50", "33, 1, 130", "40, 2, 5"})
    void systemsThatShareTheirMatrixGetTheSameBits(int n, int columns, int count) {
        double[] regular = random.doubles((long) n * n, -1, 1).toArray();
        double[] other = regular.clone();
        Arrays.fill(other, other.length - n, other.length, 0);
        for (double[] a : List.of(regular, regular, other, regular)) {
            int size = n * columns;
            double[] b = random.doubles((long) count * size).toArray();
            DeviceBuffer x = allocate(ElementType.FLOAT64, b.length);
            DeviceBuffer singular = allocate(ElementType.INT32, count);
            Slices sides = Slices.strided(reals(ElementType.FLOAT64, b), 0, size, count);
            stream.solve(
                    n,
                    columns,
                    Slices.of(reals(ElementType.FLOAT64, a)),
                    sides,
                    Slices.strided(x, 0, size, count),
                    singular);

            int[] zeroPivots = stream.read(singular, new int[count]);
            double[] found = read(x);
            for (int system = 0; system < count; system++) {
                double[][] rows = new double[n][n + columns];
                for (int row = 0; row < n; row++) {
                    System.arraycopy(a, row * n, rows[row], 0, n);
                    System.arraycopy(b, system * size + row * columns, rows[row], n, columns);
                }
                assertThat(zeroPivots[system]).isEqualTo(eliminate(rows));
                for (int i = 0; i < size && zeroPivots[system] == 0; i++) {
                    assertThat(found[system * size + i]).isEqualTo(rows[i / columns][n + i % columns]);
                }
            }
        }
    }

    /**
     * Gaussian elimination with partial pivoting on the augmented matrix [A | B]. Overwrites B with the solution X.
     * Returns the 1-based index of the first zero pivot, or 0 if there is none.
     */
    private static int eliminate(double[][] rows) {
        int n = rows.length;
        for (int k = 0; k < n; k++) {
            int best = k;
            for (int i = k; i < n; i++) {
                best = Math.abs(rows[i][k]) > Math.abs(rows[best][k]) ? i : best;
            }
            Collections.swap(Arrays.asList(rows), k, best);
            if (rows[k][k] == 0) {
                return k + 1;
            }
            for (int i = k + 1; i < n; i++) {
                double factor = rows[i][k] / rows[k][k];
                for (int j = k + 1; j < rows[i].length; j++) {
                    rows[i][j] -= factor * rows[k][j];
                }
            }
        }
        for (int j = n; j < rows[0].length; j++) {
            for (int i = n - 1; i >= 0; i--) {
                for (int k = n - 1; k > i; k--) {
                    rows[i][j] -= rows[i][k] * rows[k][j];
                }
                rows[i][j] /= rows[i][i];
            }
        }
        return 0;
    }

    private void solve(
            ElementType type, int n, int columns, double[] a, double[] b, DeviceBuffer x, DeviceBuffer singular) {
        int count = a.length / n / n;
        stream.solve(
                n,
                columns,
                Slices.strided(reals(type, a), 0, n * n, count),
                Slices.strided(reals(type, b), 0, n * columns, count),
                Slices.strided(x, 0, n * columns, count),
                singular);
    }

    @ParameterizedTest
    @EnumSource(names = {"INT8", "UINT16", "FLOAT32", "INT64", "COMPLEX_FLOAT32", "COMPLEX_FLOAT64"})
    void aTransposeMovesEachElement(ElementType type) {
        int rows = 1 + random.nextInt(40);
        int columns = 17 + type.bytes();
        int bytes = type.bytes();
        byte[] source = new byte[2 * rows * columns * bytes];
        random.nextBytes(source);
        byte[] expected = new byte[source.length];
        for (int at = 0; at < 2 * rows * columns; at++) {
            int to = ((1 - at / columns / rows) * columns + at % columns) * rows + at / columns % rows;
            System.arraycopy(source, at * bytes, expected, to * bytes, bytes);
            expected[(to + 1) * bytes - 1] ^= type.isComplex() ? Byte.MIN_VALUE : 0;
        }
        DeviceBuffer target = allocate(type, 2L * rows * columns);
        try (ArrowBuf host = stream.hostAllocator().buffer(source.length)) {
            host.setBytes(0, source);
            Slices matrices = Slices.at(keep(stream.upload(type, host, 0, target.length())), target.length() / 2, 0);
            stream.transpose(rows, columns, true, matrices, Slices.strided(target, 0, target.length() / 2, 2));
        }
        try (ArrowBuf host = stream.download(target)) {
            stream.fence().await();
            byte[] found = new byte[source.length];
            host.getBytes(0, found);
            assertThat(found).isEqualTo(expected);
        }
    }

    private DeviceBuffer reals(ElementType type, double[] values) {
        float[] narrow = new float[values.length];
        IntStream.range(0, values.length).forEach(i -> narrow[i] = (float) values[i]);
        return upload(type, type == ElementType.FLOAT32 ? narrow : values);
    }

    private double[] read(DeviceBuffer buffer) {
        int length = (int) buffer.length();
        if (buffer.type() == ElementType.FLOAT64) {
            return stream.read(buffer, new double[length]);
        }
        float[] narrow = stream.read(buffer, new float[length]);
        return IntStream.range(0, length).mapToDouble(i -> narrow[i]).toArray();
    }
}
