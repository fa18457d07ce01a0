package dev.gpuops.cpu.matmul;

import dev.gpuops.Spi.Gemm;

/**
 * Computes one tile of a product's output in heap arrays. {@link TiledProduct} calls the methods in the order in which
 * they are declared.
 */
interface ProductTile {
    /** The most rows, columns and depth of a tile. Three square tiles of doubles of this size fit in a core's cache. */
    int SIZE = 128;

    /** Begins a tile of zeros. */
    void start(Gemm gemm, int rows, int columns);

    /** Begins a step of {@code depth} along k, which one or more calls of {@link #load} fill. */
    void beginStep(int depth);

    /**
     * Loads {@code length} indices along k into the current step, starting at index {@code at}. Element (i, p) of op(A)
     * is at {@code a + i * aRow + p * aStep}, and element (p, j) of op(B) at {@code b + p * bStep + j * bColumn}.
     */
    void load(int at, int length, long a, long aRow, long aStep, long b, long bStep, long bColumn);

    void multiply();

    /** Applies alpha and beta, and writes the tile to C, whose rows are {@code rowBytes} apart. */
    void store(long c, long rowBytes);
}
