package dev.gpuops.cpu.matmul;

import dev.gpuops.ElementType;
import dev.gpuops.Scalar;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;
import dev.gpuops.cpu.runtime.Elements;
import dev.gpuops.memory.Raw;
import java.util.Arrays;

/**
 * A product tile that computes in doubles, so that one SIMD kernel serves all types. A complex product is computed as a
 * real product of twice the width and depth: an element of A becomes the pair (re, im), and an element of B the 2 by 2
 * block (re, im; -im, re).
 */
@SuppressWarnings("NullAway.Init") // start() comes first.
final class DoubleTile implements ProductTile {
    /** Shorter rows are copied faster by a loop than by a call. */
    private static final int BULK_LENGTH = 8;

    private double[] a = {};
    private double[] b = {};
    private double[] c = {};
    private Gemm gemm;
    private ElementType part;
    private int parts;
    private int rows;
    private int columns;
    private int paddedRows;
    private int width;
    private int depth;

    @Override
    public void start(Gemm gemm, int rows, int columns) {
        this.gemm = gemm;
        this.rows = rows;
        this.columns = columns;
        part = gemm.type().part();
        parts = gemm.type().isComplex() ? 2 : 1;
        // The padding of a and b holds stale values. They affect only the padding of c, which is never stored.
        paddedRows = roundUp(rows, MicroKernel.ROW_STEP);
        width = roundUp(columns * parts, MicroKernel.BEST.columnStep());
        c = atLeast(c, paddedRows * width);
        Arrays.fill(c, 0, paddedRows * width, 0);
    }

    @Override
    public void beginStep(int steps) {
        depth = steps * parts;
        a = atLeast(a, paddedRows * depth);
        b = atLeast(b, depth * width);
    }

    @Override
    public void load(int at, int length, long fromA, long aRow, long aStep, long fromB, long bStep, long bColumn) {
        if (parts == 1) {
            loadReal(fromA, aRow, aStep, rows, length, a, at, depth);
            loadReal(fromB, bStep, bColumn, length, columns, b, at * width, width);
            return;
        }
        double aSign = gemm.request().transposeA() == Transpose.C ? -1 : 1;
        double bSign = gemm.request().transposeB() == Transpose.C ? -1 : 1;
        for (int p = 0; p < length; p++) {
            int step = 2 * (at + p);
            for (int i = 0; i < rows; i++) {
                long element = fromA + i * aRow + p * aStep;
                a[i * depth + step] = Raw.getReal(part.bytes(), element);
                a[i * depth + step + 1] = aSign * Raw.getReal(part.bytes(), element + part.bytes());
            }
            for (int j = 0; j < columns; j++) {
                long element = fromB + p * bStep + j * bColumn;
                double re = Raw.getReal(part.bytes(), element);
                double im = bSign * Raw.getReal(part.bytes(), element + part.bytes());
                int corner = step * width + 2 * j;
                b[corner] = re;
                b[corner + 1] = im;
                b[corner + width] = -im;
                b[corner + width + 1] = re;
            }
        }
    }

    private void loadReal(
            long source, long rowBytes, long step, int height, int length, double[] tile, int at, int stride) {
        ElementType type = part;
        boolean bulk = type == ElementType.FLOAT64 && step == Double.BYTES && length >= BULK_LENGTH;
        if (bulk && length == stride && rowBytes == length * step) {
            Raw.readDoubles(source, tile, at, height * length);
            return;
        }
        for (int i = 0; i < height; i++) {
            if (bulk) {
                Raw.readDoubles(source + i * rowBytes, tile, at + i * stride, length);
                continue;
            }
            for (int j = 0; j < length; j++) {
                tile[at + i * stride + j] = Elements.getNumber(type, source + i * rowBytes + j * step);
            }
        }
    }

    @Override
    public void multiply() {
        MicroKernel.BEST.multiply(a, b, c, paddedRows, width, depth);
    }

    @Override
    public void store(long target, long rowBytes) {
        for (int i = 0; i < rows; i++) {
            long row = target + i * rowBytes;
            if (parts == 2) {
                storeComplex(i * width, row);
            } else if (part.isInteger()) {
                for (int j = 0; j < columns; j++) {
                    ExactResults.store(gemm, row + (long) j * gemm.output().bytes(), (long) c[i * width + j]);
                }
            } else {
                storeReal(i * width, row);
            }
        }
    }

    private void storeReal(int at, long row) {
        double alpha = alpha().re();
        double beta = gemm.request().beta().re();
        if (part == ElementType.FLOAT64 && alpha == 1 && beta == 0 && columns >= BULK_LENGTH) {
            Raw.writeDoubles(c, at, row, columns);
            return;
        }
        for (int j = 0; j < columns; j++) {
            long element = row + (long) j * part.bytes();
            double value = alpha * c[at + j];
            Raw.putReal(part.bytes(), element, beta == 0 ? value : value + beta * Raw.getReal(part.bytes(), element));
        }
    }

    private void storeComplex(int at, long row) {
        Scalar alpha = alpha();
        Scalar beta = gemm.request().beta();
        for (int j = 0; j < columns; j++) {
            long element = row + 2L * j * part.bytes();
            double re = alpha.re() * c[at + 2 * j] - alpha.im() * c[at + 2 * j + 1];
            double im = alpha.re() * c[at + 2 * j + 1] + alpha.im() * c[at + 2 * j];
            if (!beta.isZero()) {
                double oldRe = Raw.getReal(part.bytes(), element);
                double oldIm = Raw.getReal(part.bytes(), element + part.bytes());
                re += beta.re() * oldRe - beta.im() * oldIm;
                im += beta.re() * oldIm + beta.im() * oldRe;
            }
            Raw.putReal(part.bytes(), element, re);
            Raw.putReal(part.bytes(), element + part.bytes(), im);
        }
    }

    /** An empty sum is zero even for an infinite alpha, as in BLAS. */
    private Scalar alpha() {
        return gemm.request().k() == 0 ? Scalar.ZERO : gemm.request().alpha();
    }

    private static int roundUp(int value, int powerOfTwo) {
        return (value + powerOfTwo - 1) & -powerOfTwo;
    }

    private static double[] atLeast(double[] array, int length) {
        return array.length >= length ? array : new double[length];
    }
}
