package dev.gpuops.cpu.nearest;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;
import dev.gpuops.cpu.matmul.Blas;
import dev.gpuops.cpu.matmul.OpenBlas;
import dev.gpuops.cpu.matmul.TiledProduct;
import dev.gpuops.memory.Addresses;
import dev.gpuops.memory.Raw;

/** Factors in floats or in doubles, which OpenBLAS multiplies. */
record RealFactors(ElementType type, int width, Factors.FactorMemory memory, TiledProduct tiled) implements Factors {
    /** The numbers that stand for a vector in the product: its elements, and two terms of the bound. */
    static int factorWidth(int width) {
        return Math.addExact(width, 2);
    }

    @Override
    public void putQuery(int place, float[] floats, double[] doubles, double perNorm) {
        put(memory.queries() + place * factorBytes(), floats, doubles, 1, perNorm);
    }

    @Override
    public void putBase(int column, float[] floats, double[] doubles, double term, double norm) {
        put(memory.base() + column * factorBytes(), floats, doubles, term, norm);
    }

    private void put(long target, float[] floats, double[] doubles, double term, double norm) {
        long end = target + (long) width * type.bytes();
        Raw.copyFromArray(type == ElementType.FLOAT32 ? floats : doubles, 0, target, end - target);
        Raw.putReal(type.bytes(), end, term);
        Raw.putReal(type.bytes(), end + type.bytes(), norm);
    }

    private long factorBytes() {
        return (long) factorWidth(width) * type.bytes();
    }

    @Override
    public void multiply(int firstPlace, int rows, int columns) {
        Gemm gemm = new Gemm(
                Matmul.of(rows, columns, factorWidth(width)).withTranspose(Transpose.N, Transpose.T),
                type,
                type,
                1,
                Addresses.strided(memory.queries() + firstPlace * factorBytes(), 0),
                Addresses.strided(memory.base(), 0),
                Addresses.strided(memory.products(), 0));
        if (Blas.isFasterFor(gemm, 1)) {
            new OpenBlas(type).multiplyEach(gemm);
        } else {
            tiled.multiplyEach(gemm);
        }
    }

    @Override
    public void read(int place, int row, int columns, double shift, float[] bounds) {
        long source = memory.products() + (long) row * columns * type.bytes();
        if (type == ElementType.FLOAT32) {
            Raw.copyToArray(source, bounds, 0, (long) columns * Float.BYTES);
            return;
        }
        for (int i = 0; i < columns; i++) {
            bounds[i] = (float) (Raw.getReal(Double.BYTES, source + (long) i * Double.BYTES) + shift);
        }
    }
}
