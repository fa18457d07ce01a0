package dev.gpuops.cpu.linalg;

import dev.gpuops.Spi.SolveJob;
import dev.gpuops.memory.Raw;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * The LU factors of a matrix that many systems share. Each number of a solution goes through the same operations as in
 * {@link Elimination}, so it has the same bits.
 */
public final class Factorization {
    /**
     * The number of right-hand sides that are solved together. Their rows stay in the cache, and are long enough for
     * SIMD.
     */
    private static final int COLUMNS = 128;

    private final int n;

    /** The original matrix, kept to detect that the next batch has the same one. */
    private final double[] matrix;

    /** The factors, with rows in pivot order: L below the diagonal, and U on and above it. */
    private final double[][] factors;

    /** For each row of {@code factors}, its index in the original matrix. */
    private final int[] origins;

    /** The 1-based index of the first zero pivot, or 0 if there is none. */
    private final int zeroPivot;

    private Factorization(int n, double[] matrix) {
        this.n = n;
        this.matrix = matrix;
        factors = new double[n][];
        Arrays.setAll(factors, row -> Arrays.copyOfRange(matrix, row * n, (row + 1) * n));
        origins = IntStream.range(0, n).toArray();
        zeroPivot = factor();
    }

    /**
     * Factors the matrix that all systems of a job share. Returns {@code last} instead if it is the factorization of an
     * equal matrix.
     */
    public static Factorization of(SolveJob job, @Nullable Factorization last) {
        int bytes = job.type().bytes();
        long address = job.a().get(0);
        double[] matrix = new double[Math.multiplyExact(job.n(), job.n())];
        Arrays.setAll(matrix, i -> Raw.getReal(bytes, address + (long) i * bytes));
        return last != null && Arrays.equals(matrix, last.matrix) ? last : new Factorization(job.n(), matrix);
    }

    private int factor() {
        for (int k = 0; k < n; k++) {
            int best = Elimination.pivotRow(factors, k);
            double[] pivot = factors[best];
            factors[best] = factors[k];
            factors[k] = pivot;
            int origin = origins[best];
            origins[best] = origins[k];
            origins[k] = origin;
            if (pivot[k] == 0) {
                return k + 1;
            }
            for (int i = k + 1; i < n; i++) {
                factors[i][k] /= pivot[k];
                Elimination.subtract(factors[i], factors[i][k], pivot, k + 1);
            }
        }
        return 0;
    }

    public void solveEach(SolveJob job) {
        for (int system = 0; system < job.count(); system++) {
            Raw.putInt(job.singular() + (long) system * Integer.BYTES, zeroPivot);
        }
        long columns = zeroPivot == 0 ? (long) job.count() * job.columns() : 0;
        double[][] sides = new double[n][(int) Math.min(COLUMNS, columns)];
        int bytes = job.type().bytes();
        long rowBytes = (long) job.columns() * bytes;
        for (long first = 0; first < columns; first += COLUMNS) {
            int count = (int) Math.min(COLUMNS, columns - first);
            for (int j = 0; j < count; j++) {
                long b = job.b().get((int) ((first + j) / job.columns())) + (first + j) % job.columns() * bytes;
                for (int i = 0; i < n; i++) {
                    sides[i][j] = Raw.getReal(bytes, b + origins[i] * rowBytes);
                }
            }
            substitute(sides, count);
            for (int j = 0; j < count; j++) {
                long x = job.x().get((int) ((first + j) / job.columns())) + (first + j) % job.columns() * bytes;
                for (int i = 0; i < n; i++) {
                    Raw.putReal(bytes, x + i * rowBytes, sides[i][j]);
                }
            }
        }
    }

    private void substitute(double[][] sides, int count) {
        for (int i = 0; i < n; i++) {
            subtractRows(sides, i, 0, 1, count);
        }
        for (int i = n - 1; i >= 0; i--) {
            subtractRows(sides, i, n - 1, -1, count);
            for (int j = 0; j < count; j++) {
                sides[i][j] /= factors[i][i];
            }
        }
    }

    /**
     * Subtracts from row i of {@code sides} a multiple of each row from {@code first} up to but excluding i, in that
     * order and two rows at a time.
     */
    private void subtractRows(double[][] sides, int i, int first, int step, int count) {
        double[] row = sides[i];
        int k = first;
        for (; Math.abs(i - k) >= 2; k += 2 * step) {
            double[] one = sides[k];
            double[] two = sides[k + step];
            double forOne = factors[i][k];
            double forTwo = factors[i][k + step];
            for (int j = 0; j < count; j++) {
                row[j] = row[j] - forOne * one[j] - forTwo * two[j];
            }
        }
        if (k != i) {
            Elimination.subtract(row, factors[i][k], sides[k], 0);
        }
    }
}
