package dev.gpuops.cpu.matmul;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;
import dev.gpuops.memory.Raw;

/**
 * Small real products, straight from the operands' memory. At these sizes a copy into tiles, or a call into OpenBLAS,
 * costs more than the arithmetic. The code is scalar, so it is fast from the first batch on, and needs no library.
 */
public final class SmallProduct {
    /** The most multiplications in one product. Beyond this, OpenBLAS is faster. */
    private static final double MOST_WORK = 1000;

    /**
     * C is computed in blocks of {@code ROWS} by {@code COLUMNS}, so that a block's sums and their operands fit in
     * sixteen registers.
     */
    private static final int ROWS = 4;

    private static final int COLUMNS = 2;

    private final Gemm gemm;
    private final int bytes;
    private final int m;
    private final int n;
    private final int k;
    private final double alpha;
    private final double beta;

    // Strides in bytes. Element (i, p) of op(A) is at offset i * aRow + p * aStep, and element (p, j) of op(B) at
    // offset p * bStep + j * bColumn.
    private final long aRow;
    private final long aStep;
    private final long bStep;
    private final long bColumn;

    public SmallProduct(Gemm gemm) {
        Matmul request = gemm.request();
        this.gemm = gemm;
        bytes = gemm.type().bytes();
        m = request.m();
        n = request.n();
        k = request.k();
        alpha = request.alpha().re();
        beta = request.beta().re();
        aRow = request.transposeA() == Transpose.N ? (long) k * bytes : bytes;
        aStep = request.transposeA() == Transpose.N ? bytes : (long) m * bytes;
        bStep = request.transposeB() == Transpose.N ? (long) n * bytes : bytes;
        bColumn = request.transposeB() == Transpose.N ? bytes : (long) k * bytes;
    }

    public static boolean takes(Gemm gemm) {
        Matmul request = gemm.request();
        boolean isReal = gemm.type() == ElementType.FLOAT64 || gemm.type() == ElementType.FLOAT32;
        return isReal && request.k() > 0 && (double) request.m() * request.n() * request.k() <= MOST_WORK;
    }

    public void multiplyEach() {
        for (int i = 0; i < gemm.count(); i++) {
            multiply(gemm.a().get(i), gemm.b().get(i), gemm.c().get(i));
        }
    }

    private void multiply(long a, long b, long c) {
        for (int top = 0; top < m; top += ROWS) {
            for (int left = 0; left < n; left += COLUMNS) {
                long corner = c + ((long) top * n + left) * bytes;
                block(a + top * aRow, b + left * bColumn, corner, m - top, n - left);
            }
        }
    }

    /**
     * Computes one block of C. If fewer {@code rows} or {@code columns} remain than a block has, the first row or
     * column is computed again in place of the missing ones, and those results are dropped.
     */
    private void block(long a, long b, long c, int rows, int columns) {
        int size = bytes;
        long row1 = rows > 1 ? aRow : 0;
        long row2 = rows > 2 ? 2 * aRow : 0;
        long row3 = rows > 3 ? 3 * aRow : 0;
        long column1 = columns > 1 ? bColumn : 0;
        double left0 = 0;
        double right0 = 0;
        double left1 = 0;
        double right1 = 0;
        double left2 = 0;
        double right2 = 0;
        double left3 = 0;
        double right3 = 0;
        // The JIT would unroll a counted loop, which for such a small k only adds set-up cost.
        for (long end = a + k * aStep; a != end; a += aStep, b += bStep) {
            double left = Raw.getReal(size, b);
            double right = Raw.getReal(size, b + column1);
            double factor = Raw.getReal(size, a);
            left0 += factor * left;
            right0 += factor * right;
            factor = Raw.getReal(size, a + row1);
            left1 += factor * left;
            right1 += factor * right;
            factor = Raw.getReal(size, a + row2);
            left2 += factor * left;
            right2 += factor * right;
            factor = Raw.getReal(size, a + row3);
            left3 += factor * left;
            right3 += factor * right;
        }
        long cRow = (long) n * size;
        store(c, left0, right0, columns);
        if (rows > 1) {
            store(c + cRow, left1, right1, columns);
        }
        if (rows > 2) {
            store(c + 2 * cRow, left2, right2, columns);
        }
        if (rows > 3) {
            store(c + 3 * cRow, left3, right3, columns);
        }
    }

    private void store(long c, double left, double right, int columns) {
        int size = bytes;
        Raw.putReal(size, c, beta == 0 ? alpha * left : alpha * left + beta * Raw.getReal(size, c));
        if (columns > 1) {
            long next = c + size;
            Raw.putReal(size, next, beta == 0 ? alpha * right : alpha * right + beta * Raw.getReal(size, next));
        }
    }
}
