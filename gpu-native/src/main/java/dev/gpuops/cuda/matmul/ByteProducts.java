package dev.gpuops.cuda.matmul;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Scalar;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.Workspace;
import dev.gpuops.memory.Addresses;

/**
 * Runs products of signed bytes on cuBLAS, which sums them exactly in 32 bits. Tensor cores need operands that are
 * contiguous along k and sizes that are multiples of 16. So {@code byte_products.cu} packs the operands before the
 * cuBLAS call, and stores the sums into C after it.
 */
final class ByteProducts {
    private static final int UNIT = 16;

    /** On smaller matrices, packing costs more than our own kernel does. */
    private static final int SHORTEST_SIDE = 32;

    /** The most products of -128 by -128 whose sum still fits in 32 bits. */
    private static final int LONGEST_SUM = Integer.MAX_VALUE / (128 * 128);

    private final Launcher launcher;
    private final Gemm gemm;
    private final Matmul request;
    private final IntegerProducts integers;
    private final long paddedM;
    private final long paddedN;

    ByteProducts(Launcher launcher, Gemm gemm, IntegerProducts integers) {
        this.launcher = launcher;
        this.gemm = gemm;
        this.integers = integers;
        request = gemm.request();
        paddedM = padded(request.m());
        paddedN = padded(request.n());
    }

    /**
     * Queues each product of the batch. Returns false, with nothing queued, if the products do not suit cuBLAS or there
     * is no room to pack even one.
     */
    boolean tryEach() {
        if (!suits(request.k())) {
            return false;
        }
        long bytesEach = packedBytes(request.k()) + sumBytes() + Launcher.tableBytes(gemm.a(), gemm.b(), gemm.c());
        Workspace scratch = launcher.scratch((gemm.count() - 1) * bytesEach, bytesEach);
        if (scratch.bytes() < bytesEach) {
            return false;
        }
        for (int first = 0, results; first < gemm.count(); first += results) {
            results = scratch.fit(Math.min(Cublas.LARGEST_BATCH, gemm.count() - first), bytesEach);
            Workspace round = scratch.rest();
            multiply(first, results, 1, integers.output(launcher.batch(gemm.c(), first, results, round)), round);
        }
        return true;
    }

    /**
     * Queues the sum of the products. Returns false, with nothing queued, if the sum does not suit cuBLAS or there is
     * too little room to pack it. A long sum takes several rounds that each add to C, so it is also refused if the
     * overflow rule must be applied once, to the final total.
     */
    boolean trySum() {
        int count = gemm.count();
        if (!suits((long) count * request.k())) {
            return false;
        }
        int most = Math.min(count, LONGEST_SUM / request.k());
        long fixedBytes = sumBytes() + packedBytes(UNIT);
        long bytesEach = (paddedM + paddedN) * request.k() + Launcher.tableBytes(gemm.a(), gemm.b());
        Workspace scratch = launcher.scratch(most * bytesEach, fixedBytes);
        int terms = (int) Math.min(most, (scratch.bytes() - fixedBytes) / bytesEach);
        if (!suits((long) terms * request.k()) || (terms < count && !integers.canAddToResult())) {
            return false;
        }
        KernelArguments result = KernelArguments.of(gemm.c().get(0), 0, 0);
        for (int first = 0; first < count; first += terms) {
            KernelArguments output = integers.output(result, first == 0 ? request.beta() : Scalar.ONE);
            multiply(first, 1, Math.min(terms, count - first), output, scratch.rest());
        }
        return true;
    }

    private boolean suits(long length) {
        return gemm.type() == ElementType.INT8
                && request.k() <= LONGEST_SUM
                && Math.min(length, Math.min(request.m(), request.n())) >= SHORTEST_SIDE
                && Math.max(paddedM, paddedN) <= Integer.MAX_VALUE;
    }

    /** Computes {@code results} sums of {@code terms} products each, starting at product {@code first}. */
    private void multiply(int first, int results, int terms, KernelArguments output, Workspace scratch) {
        long length = (long) terms * request.k();
        int products = results * terms;
        Addresses a = pack(
                ProductKernels.operandA(launcher, gemm, first, products, scratch), paddedM, results, length, scratch);
        Addresses b = pack(
                ProductKernels.operandB(launcher, gemm, first, products, scratch), paddedN, results, length, scratch);
        Addresses sums = Addresses.strided(scratch.take(results * sumBytes()), sumBytes());
        Matmul product =
                Matmul.of((int) paddedM, (int) paddedN, (int) padded(length)).withTranspose(Transpose.N, Transpose.T);
        Cublas cublas = new Cublas(launcher, ElementType.INT8, false);
        if (results == 1) {
            cublas.multiply(product, a.get(0), b.get(0), sums.get(0));
        } else {
            cublas.multiplyStrided(product, a, b, sums, 0, results);
        }
        launcher.launchOver(
                (long) results * request.m() * request.n(),
                program(),
                "storeSums",
                KernelArguments.of(sums.get(0), results, request.m(), request.n(), paddedM, paddedN)
                        .and(output));
    }

    private Addresses pack(KernelArguments operand, long paddedLines, int results, long length, Workspace scratch) {
        long bytes = paddedLines * padded(length);
        long target = scratch.take(results * bytes);
        launcher.launchOver(
                results * bytes / UNIT,
                program(),
                "packBytes",
                operand.and(request.k(), length, results, paddedLines, padded(length), target));
        return Addresses.strided(target, bytes);
    }

    private long packedBytes(long length) {
        return (paddedM + paddedN) * padded(length);
    }

    private long sumBytes() {
        return paddedM * paddedN * Integer.BYTES;
    }

    private CudaProgram program() {
        return integers.program("matmul/byte_products.cu");
    }

    private static long padded(long size) {
        return Launcher.roundUp(size, UNIT);
    }
}
