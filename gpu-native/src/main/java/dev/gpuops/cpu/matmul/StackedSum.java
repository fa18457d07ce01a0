package dev.gpuops.cpu.matmul;

import dev.gpuops.ElementType;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Matmul;
import dev.gpuops.Scalar;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;
import dev.gpuops.cpu.matmul.OpenBlas.Orientation;
import dev.gpuops.memory.Addresses;
import dev.gpuops.memory.Raw;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;

/** A sum of products by OpenBLAS: the operands are stacked along k, so that many short products become a long one. */
public final class StackedSum {
    /** From this k on, a product runs at full speed, and stacking further only costs memory. */
    private static final int FULL_SPEED_K = 256;
    /** From this size on, computing only half of a symmetric product saves more than the pass that mirrors it costs. */
    private static final int SYMMETRIC_SIZE = 64;

    /**
     * The side of a tile in the mirroring pass. Rows whose stride is a power of two map to the same cache set, which
     * has eight ways.
     */
    private static final int MIRROR_TILE = 8;

    private final Gemm gemm;
    private final Matmul request;
    private final ElementType type;
    private final BufferAllocator allocator;
    private final OpenBlas blas;

    public StackedSum(Gemm gemm, BufferAllocator allocator) {
        this.gemm = gemm;
        this.request = gemm.request();
        this.type = gemm.type();
        this.allocator = allocator;
        this.blas = new OpenBlas(type);
    }

    public void run() {
        int count = gemm.count();
        int k = request.k();
        boolean aInPlace = gemm.aHasKRows() && gemm.a().isPacked(count, gemm.bytesOfA());
        boolean bInPlace = gemm.bHasKRows() && gemm.b().isPacked(count, gemm.bytesOfB());
        boolean half = gemm.isSymmetric() && Math.min(request.n(), (long) k * count) >= SYMMETRIC_SIZE;
        if (!(aInPlace && bInPlace) && k >= FULL_SPEED_K) {
            termByTerm();
            return;
        }
        if (aInPlace && bInPlace && !half && (long) count * k <= Integer.MAX_VALUE) {
            multiplyStacks(0, count, gemm.a().get(0), gemm.b().get(0));
            return;
        }
        int step = Math.min(count, (aInPlace && bInPlace ? Integer.MAX_VALUE : FULL_SPEED_K) / k);
        try (ArrowBuf aStack = allocator.buffer(aInPlace ? 0 : step * gemm.bytesOfA());
                ArrowBuf bStack = allocator.buffer(bInPlace || half ? 0 : step * gemm.bytesOfB());
                ArrowBuf triangle = allocator.buffer(half ? (long) request.n() * request.n() * type.bytes() : 0)) {
            for (int from = 0, terms; from < count; from += terms) {
                terms = Math.min(step, count - from);
                long a = aInPlace
                        ? gemm.a().get(from)
                        : stack(gemm.a(), from, terms, request.m(), gemm.aHasKRows(), aStack);
                if (half) {
                    blas.gram(request.n(), terms * k, a, from == 0 ? 0 : 1, triangle.memoryAddress());
                } else {
                    long b = bInPlace
                            ? gemm.b().get(from)
                            : stack(gemm.b(), from, terms, request.n(), gemm.bHasKRows(), bStack);
                    multiplyStacks(from, terms, a, b);
                }
            }
            if (half) {
                mirrorIntoOutput(triangle.memoryAddress());
            }
        } catch (GpuOpsException noRoomForScratch) {
            termByTerm();
        }
    }

    /**
     * Adds {@code terms} products to the output. {@code a} and {@code b} hold their operands stacked vertically, with k
     * rows for each term.
     */
    private void multiplyStacks(int from, int terms, long a, long b) {
        Orientation left = new Orientation(true, request.transposeA() == Transpose.C);
        Orientation right = new Orientation(false, request.transposeB() == Transpose.C);
        blas.multiply(part(from, terms), left, a, right, b, gemm.c().get(0));
    }

    private void termByTerm() {
        Orientation left = Orientation.of(request.transposeA());
        Orientation right = Orientation.of(request.transposeB());
        for (int i = 0; i < gemm.count(); i++) {
            blas.multiply(
                    part(i, 1),
                    left,
                    gemm.a().get(i),
                    right,
                    gemm.b().get(i),
                    gemm.c().get(0));
        }
    }

    private Matmul part(int from, int terms) {
        return request.withShape(request.m(), request.n(), terms * request.k())
                .withBeta(from == 0 ? request.beta() : Scalar.ONE);
    }

    /** Copies operands into one vertical stack, each as k rows of {@code width} elements, and returns its address. */
    private long stack(Addresses operands, int from, int terms, int width, boolean hasKRows, ArrowBuf stack) {
        int k = request.k();
        int size = type.bytes();
        long bytes = (long) k * width * size;
        for (int term = 0; term < terms; term++) {
            long source = operands.get(from + term);
            long target = stack.memoryAddress() + term * bytes;
            if (hasKRows) {
                Raw.copy(source, target, bytes);
                continue;
            }
            for (long column = 0; column < width; column++) {
                for (long row = 0; row < k; row++) {
                    copyElement(source + (column * k + row) * size, target + (row * width + column) * size, size);
                }
            }
        }
        return stack.memoryAddress();
    }

    private static void copyElement(long source, long target, int size) {
        int word = Math.min(size, Long.BYTES);
        Raw.putBits(word, target, Raw.getBits(word, source));
        if (size > word) {
            Raw.putLong(target + word, Raw.getLong(source + word));
        }
    }

    /** {@code C = alpha * S + beta * C}, where the upper triangle of the symmetric S is given. */
    private void mirrorIntoOutput(long triangle) {
        long n = request.n();
        long size = type.bytes();
        long c = gemm.c().get(0);
        double alpha = request.alpha().re();
        double beta = request.beta().re();
        for (long top = 0; top < n; top += MIRROR_TILE) {
            for (long left = top; left < n; left += MIRROR_TILE) {
                for (long i = top; i < Math.min(n, top + MIRROR_TILE); i++) {
                    for (long j = Math.max(i, left); j < Math.min(n, left + MIRROR_TILE); j++) {
                        double value = alpha * Raw.getReal(type.bytes(), triangle + (i * n + j) * size);
                        addScaled(value, beta, c + (i * n + j) * size);
                        if (i != j) {
                            addScaled(value, beta, c + (j * n + i) * size);
                        }
                    }
                }
            }
        }
    }

    private void addScaled(double value, double beta, long target) {
        Raw.putReal(type.bytes(), target, beta == 0 ? value : value + beta * Raw.getReal(type.bytes(), target));
    }
}
