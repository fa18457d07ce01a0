package dev.gpuops.cpu.matmul;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;
import dev.gpuops.cpu.runtime.Elements;
import dev.gpuops.memory.Addresses;

/**
 * Computes products of any type, size and transpose in Java, a tile at a time. For a sum of products, the terms are
 * concatenated along k.
 */
public final class TiledProduct {
    private static final int EXACT_BITS_OF_DOUBLE = 53;

    private final ProductTile doubles = new DoubleTile();
    private final ProductTile wide = new WideIntegerTile();

    public void multiplyEach(Gemm gemm) {
        ProductTile tile = tileFor(gemm, gemm.request().k());
        for (int i = 0; i < gemm.count(); i++) {
            compute(gemm, tile, i, 1, gemm.c().get(i));
        }
    }

    public void sum(Gemm gemm) {
        compute(
                gemm,
                tileFor(gemm, (long) gemm.request().k() * gemm.count()),
                0,
                gemm.count(),
                gemm.c().get(0));
    }

    /** Integers go through the SIMD kernel as doubles whenever no sum of {@code depth} products can lose a bit. */
    private ProductTile tileFor(Gemm gemm, long depth) {
        ElementType type = gemm.type();
        int room = EXACT_BITS_OF_DOUBLE - bitLength(depth);
        if (!type.isInteger() || 2 * 8 * type.bytes() <= room) {
            return doubles;
        }
        int bits = magnitudeBits(gemm, gemm.a(), gemm.bytesOfA()) + magnitudeBits(gemm, gemm.b(), gemm.bytesOfB());
        return bits <= room ? doubles : wide;
    }

    private static int magnitudeBits(Gemm gemm, Addresses matrices, long bytes) {
        ElementType type = gemm.type();
        boolean unsigned = type.isUnsigned();
        int distinct = matrices.isStrided() && matrices.stride() == 0 ? Math.min(1, gemm.count()) : gemm.count();
        long all = 0;
        for (int i = 0; i < distinct; i++) {
            long start = matrices.get(i);
            for (long at = 0; at < bytes; at += type.bytes()) {
                long value = Elements.getInteger(type, start + at);
                all |= unsigned ? value : Math.abs(value);
            }
        }
        return bitLength(all);
    }

    private static int bitLength(long value) {
        return Long.SIZE - Long.numberOfLeadingZeros(value);
    }

    private static void compute(Gemm gemm, ProductTile tile, int firstTerm, int terms, long c) {
        Matmul request = gemm.request();
        long m = request.m();
        long n = request.n();
        int k = request.k();
        long size = gemm.type().bytes();
        long aRow = request.transposeA() == Transpose.N ? k * size : size;
        long aStep = request.transposeA() == Transpose.N ? size : m * size;
        long bStep = request.transposeB() == Transpose.N ? n * size : size;
        long bColumn = request.transposeB() == Transpose.N ? size : k * size;
        for (long top = 0; top < m; top += ProductTile.SIZE) {
            for (long left = 0; left < n; left += ProductTile.SIZE) {
                tile.start(gemm, (int) Math.min(ProductTile.SIZE, m - top), (int) Math.min(ProductTile.SIZE, n - left));
                int term = firstTerm;
                int p = 0;
                for (long remaining = (long) terms * k; remaining > 0; remaining -= ProductTile.SIZE) {
                    int depth = (int) Math.min(ProductTile.SIZE, remaining);
                    tile.beginStep(depth);
                    for (int at = 0, length; at < depth; at += length) {
                        length = Math.min(depth - at, k - p);
                        long a = gemm.a().get(term) + top * aRow + p * aStep;
                        long b = gemm.b().get(term) + left * bColumn + p * bStep;
                        tile.load(at, length, a, aRow, aStep, b, bStep, bColumn);
                        p += length;
                        if (p == k) {
                            p = 0;
                            term++;
                        }
                    }
                    tile.multiply();
                }
                tile.store(
                        c + (top * n + left) * gemm.output().bytes(),
                        n * gemm.output().bytes());
            }
        }
    }
}
