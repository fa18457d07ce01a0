package dev.gpuops.cpu.linalg;

import dev.gpuops.Spi.SolveJob;
import dev.gpuops.memory.Raw;

/**
 * Solves systems by Gaussian elimination with partial pivoting, in doubles. Each row of A and B is one array, so a pivot
 * swaps two references, and the JIT makes SIMD of the loops along a row.
 */
public final class Elimination {
    /**
     * The number of rows that one loop updates. In a small system, setting up a loop costs more than its arithmetic.
     */
    private static final int TOGETHER = 4;

    /** From this row length on, updating one row at a time is faster. */
    private static final int LONG_ROW = 40;

    private final SolveJob job;
    private final int n;
    private final int width;
    private final int bytes;
    private final double[][] rows;

    public Elimination(SolveJob job) {
        this.job = job;
        n = job.n();
        width = Math.addExact(n, job.columns());
        bytes = job.type().bytes();
        rows = new double[n][width];
    }

    public void solveEach() {
        for (int system = 0; system < job.count(); system++) {
            Raw.putInt(job.singular() + (long) system * Integer.BYTES, solve(system));
        }
    }

    /** Solves one system. Returns 0, or the 1-based index of the first zero pivot. */
    private int solve(int system) {
        load(job.a().get(system), 0, n);
        load(job.b().get(system), n, width);
        for (int k = 0; k < n; k++) {
            if (choosePivot(k) == 0) {
                return k + 1;
            }
            eliminate(k);
        }
        substitute(job.x().get(system));
        return 0;
    }

    private void load(long address, int from, int to) {
        for (double[] row : rows) {
            for (int j = from; j < to; j++, address += bytes) {
                row[j] = Raw.getReal(bytes, address);
            }
        }
    }

    private double choosePivot(int k) {
        int best = pivotRow(rows, k);
        double[] pivot = rows[best];
        rows[best] = rows[k];
        rows[k] = pivot;
        return pivot[k];
    }

    /**
     * Returns the row, from k on, with the largest magnitude in column k. Magnitudes are compared as bits, so that a
     * NaN is chosen as the pivot and reaches the result.
     */
    static int pivotRow(double[][] rows, int k) {
        int best = k;
        long largest = 0;
        for (int i = k; i < rows.length; i++) {
            long size = Double.doubleToRawLongBits(rows[i][k]) & Long.MAX_VALUE;
            best += (i - best) & (int) ((largest - size) >> (Long.SIZE - 1));
            largest = Math.max(largest, size);
        }
        return best;
    }

    /**
     * Eliminates column k below the pivot. Multiplying by the pivot's reciprocal would be faster, but dividing makes
     * two equal rows cancel to exact zeros.
     */
    private void eliminate(int k) {
        double[] pivot = rows[k];
        int i = k + 1;
        for (; width - k < LONG_ROW && i + TOGETHER <= n; i += TOGETHER) {
            subtractFromFour(pivot, k, rows[i], rows[i + 1], rows[i + 2], rows[i + 3]);
        }
        for (; i < n; i++) {
            subtract(rows[i], rows[i][k] / pivot[k], pivot, k + 1);
        }
    }

    private static void subtractFromFour(double[] pivot, int k, double[] a, double[] b, double[] c, double[] d) {
        double forA = a[k] / pivot[k];
        double forB = b[k] / pivot[k];
        double forC = c[k] / pivot[k];
        double forD = d[k] / pivot[k];
        for (int j = k + 1; j < pivot.length; j++) {
            double term = pivot[j];
            a[j] -= forA * term;
            b[j] -= forB * term;
            c[j] -= forC * term;
            d[j] -= forD * term;
        }
    }

    static void subtract(double[] row, double factor, double[] other, int from) {
        for (int j = from; j < row.length; j++) {
            row[j] -= factor * other[j];
        }
    }

    private void substitute(long x) {
        for (int k = n - 1; k >= 0; k--) {
            double[] solved = rows[k];
            for (int j = n; j < width; j++) {
                solved[j] /= solved[k];
                Raw.putReal(bytes, x + ((long) k * job.columns() + j - n) * bytes, solved[j]);
            }
            if (job.columns() == 1) {
                for (int i = 0; i < k; i++) {
                    rows[i][n] -= rows[i][k] * solved[n];
                }
            } else {
                for (int i = 0; i < k; i++) {
                    subtract(rows[i], rows[i][k], solved, n);
                }
            }
        }
    }
}
