package dev.gpuops.cpu.matmul;

import dev.gpuops.ElementType;
import dev.gpuops.Overflow;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.cpu.runtime.Elements;
import java.util.Arrays;

/**
 * A product tile for integers that are too large to sum exactly in doubles. Each sum has 192 bits, so no possible
 * number of 128-bit products overflows it.
 */
@SuppressWarnings("NullAway.Init") // start() comes first.
final class WideIntegerTile implements ProductTile {
    private static final int WORDS = 3;

    private long[] a = {};
    private long[] bTransposed = {};
    private long[] sums = {};
    private Gemm gemm;
    private int rows;
    private int columns;
    private int depth;

    @Override
    public void start(Gemm gemm, int rows, int columns) {
        this.gemm = gemm;
        this.rows = rows;
        this.columns = columns;
        sums = atLeast(sums, rows * columns * WORDS);
        Arrays.fill(sums, 0, rows * columns * WORDS, 0);
    }

    @Override
    public void beginStep(int depth) {
        this.depth = depth;
        a = atLeast(a, rows * depth);
        bTransposed = atLeast(bTransposed, columns * depth);
    }

    @Override
    public void load(int at, int length, long fromA, long aRow, long aStep, long fromB, long bStep, long bColumn) {
        for (int p = 0; p < length; p++) {
            for (int i = 0; i < rows; i++) {
                a[i * depth + at + p] = Elements.getInteger(gemm.type(), fromA + i * aRow + p * aStep);
            }
            for (int j = 0; j < columns; j++) {
                bTransposed[j * depth + at + p] = Elements.getInteger(gemm.type(), fromB + p * bStep + j * bColumn);
            }
        }
    }

    @Override
    public void multiply() {
        boolean lowBitsOnly = gemm.request().overflow() == Overflow.WRAP && gemm.output() != ElementType.INT256;
        for (int i = 0; i < rows; i++) {
            for (int j = 0; j < columns; j++) {
                if (lowBitsOnly) {
                    addLowBits(i * depth, j * depth, (i * columns + j) * WORDS);
                } else {
                    addExactly(i * depth, j * depth, (i * columns + j) * WORDS);
                }
            }
        }
    }

    private void addLowBits(int row, int column, int sum) {
        long low = sums[sum];
        for (int p = 0; p < depth; p++) {
            low += a[row + p] * bTransposed[column + p];
        }
        sums[sum] = low;
        sums[sum + 1] = low >> 63;
        sums[sum + 2] = low >> 63;
    }

    private void addExactly(int row, int column, int sum) {
        boolean unsigned = gemm.type() == ElementType.UINT64;
        long low = sums[sum];
        long middle = sums[sum + 1];
        long high = sums[sum + 2];
        for (int p = 0; p < depth; p++) {
            long x = a[row + p];
            long y = bTransposed[column + p];
            long productLow = x * y;
            long productHigh = Math.multiplyHigh(x, y) + (unsigned ? ((x >> 63) & y) + ((y >> 63) & x) : 0);
            long newLow = low + productLow;
            long newMiddle = middle + productHigh + ExactResults.carry(low, productLow, newLow);
            high += ExactResults.carry(middle, productHigh, newMiddle) + (unsigned ? 0 : productHigh >> 63);
            low = newLow;
            middle = newMiddle;
        }
        sums[sum] = low;
        sums[sum + 1] = middle;
        sums[sum + 2] = high;
    }

    @Override
    public void store(long c, long rowBytes) {
        for (int i = 0; i < rows; i++) {
            for (int j = 0; j < columns; j++) {
                int sum = (i * columns + j) * WORDS;
                long element = c + i * rowBytes + (long) j * gemm.output().bytes();
                ExactResults.store(gemm, element, sums[sum], sums[sum + 1], sums[sum + 2]);
            }
        }
    }

    private static long[] atLeast(long[] array, int length) {
        return array.length >= length ? array : new long[length];
    }
}
