package dev.gpuops.cpu.matmul;

import jdk.incubator.vector.DoubleVector;
import jdk.incubator.vector.VectorSpecies;

/**
 * The SIMD micro-kernel, which keeps four rows of c in vector registers while it walks along k. The methods are small
 * on purpose: in a large one the JIT gives up and boxes the vectors. It loads only from arrays, since the Vector API's
 * other loads differ between JDK 17 and 25.
 */
final class VectorMicroKernel implements MicroKernel {
    private static final VectorSpecies<Double> SPECIES = DoubleVector.SPECIES_PREFERRED;
    private static final int LANES = SPECIES.length();

    @Override
    public int columnStep() {
        return LANES;
    }

    @Override
    public void multiply(double[] a, double[] b, double[] c, int rows, int columns, int depth) {
        for (int i = 0; i < rows; i += ROW_STEP) {
            int j = 0;
            for (; j + 2 * LANES <= columns; j += 2 * LANES) {
                twoVectors(a, i * depth, b, j, c, i * columns + j, columns, depth);
            }
            if (j < columns) {
                oneVector(a, i * depth, b, j, c, i * columns + j, columns, depth);
            }
        }
    }

    private static void twoVectors(
            double[] a, int aAt, double[] b, int bAt, double[] c, int cAt, int columns, int depth) {
        DoubleVector left0 = DoubleVector.fromArray(SPECIES, c, cAt);
        DoubleVector right0 = DoubleVector.fromArray(SPECIES, c, cAt + LANES);
        DoubleVector left1 = DoubleVector.fromArray(SPECIES, c, cAt + columns);
        DoubleVector right1 = DoubleVector.fromArray(SPECIES, c, cAt + columns + LANES);
        DoubleVector left2 = DoubleVector.fromArray(SPECIES, c, cAt + 2 * columns);
        DoubleVector right2 = DoubleVector.fromArray(SPECIES, c, cAt + 2 * columns + LANES);
        DoubleVector left3 = DoubleVector.fromArray(SPECIES, c, cAt + 3 * columns);
        DoubleVector right3 = DoubleVector.fromArray(SPECIES, c, cAt + 3 * columns + LANES);
        for (int p = 0; p < depth; p++) {
            DoubleVector left = DoubleVector.fromArray(SPECIES, b, bAt + p * columns);
            DoubleVector right = DoubleVector.fromArray(SPECIES, b, bAt + p * columns + LANES);
            DoubleVector factor = DoubleVector.broadcast(SPECIES, a[aAt + p]);
            left0 = factor.fma(left, left0);
            right0 = factor.fma(right, right0);
            factor = DoubleVector.broadcast(SPECIES, a[aAt + depth + p]);
            left1 = factor.fma(left, left1);
            right1 = factor.fma(right, right1);
            factor = DoubleVector.broadcast(SPECIES, a[aAt + 2 * depth + p]);
            left2 = factor.fma(left, left2);
            right2 = factor.fma(right, right2);
            factor = DoubleVector.broadcast(SPECIES, a[aAt + 3 * depth + p]);
            left3 = factor.fma(left, left3);
            right3 = factor.fma(right, right3);
        }
        left0.intoArray(c, cAt);
        right0.intoArray(c, cAt + LANES);
        left1.intoArray(c, cAt + columns);
        right1.intoArray(c, cAt + columns + LANES);
        left2.intoArray(c, cAt + 2 * columns);
        right2.intoArray(c, cAt + 2 * columns + LANES);
        left3.intoArray(c, cAt + 3 * columns);
        right3.intoArray(c, cAt + 3 * columns + LANES);
    }

    private static void oneVector(
            double[] a, int aAt, double[] b, int bAt, double[] c, int cAt, int columns, int depth) {
        DoubleVector row0 = DoubleVector.fromArray(SPECIES, c, cAt);
        DoubleVector row1 = DoubleVector.fromArray(SPECIES, c, cAt + columns);
        DoubleVector row2 = DoubleVector.fromArray(SPECIES, c, cAt + 2 * columns);
        DoubleVector row3 = DoubleVector.fromArray(SPECIES, c, cAt + 3 * columns);
        for (int p = 0; p < depth; p++) {
            DoubleVector right = DoubleVector.fromArray(SPECIES, b, bAt + p * columns);
            row0 = DoubleVector.broadcast(SPECIES, a[aAt + p]).fma(right, row0);
            row1 = DoubleVector.broadcast(SPECIES, a[aAt + depth + p]).fma(right, row1);
            row2 = DoubleVector.broadcast(SPECIES, a[aAt + 2 * depth + p]).fma(right, row2);
            row3 = DoubleVector.broadcast(SPECIES, a[aAt + 3 * depth + p]).fma(right, row3);
        }
        row0.intoArray(c, cAt);
        row1.intoArray(c, cAt + columns);
        row2.intoArray(c, cAt + 2 * columns);
        row3.intoArray(c, cAt + 3 * columns);
    }

    @Override
    public String description() {
        return SPECIES.vectorBitSize() + "-bit SIMD";
    }
}
