package dev.gpuops.cpu.matmul;

import dev.gpuops.memory.Simd;

/** The innermost loop of the products that run in Java: {@code c += a * b} on small row-major tiles of doubles. */
public interface MicroKernel {
    /** The rows of a tile are padded to a multiple of this. */
    int ROW_STEP = 4;

    MicroKernel BEST = Simd.AVAILABLE ? new VectorMicroKernel() : new ScalarMicroKernel();

    /** The columns of b and c are padded to a multiple of this. */
    int columnStep();

    /** Multiplies a, which is {@code rows} by {@code depth}, by b, which is {@code depth} by {@code columns}. */
    void multiply(double[] a, double[] b, double[] c, int rows, int columns, int depth);

    String description();
}
