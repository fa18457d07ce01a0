package dev.gpuops.cuda;

import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;

/** Queues one batch of products, in the way that their type needs. */
interface ProductKernels {
    static ProductKernels of(Launcher launcher, Gemm gemm) {
        return gemm.type().isInteger() ? new IntegerProducts(launcher, gemm) : new FloatProducts(launcher, gemm);
    }

    void multiplyEach();

    void sum();

    /** Launches {@code sumGroups} over the elements of all sums, given its {@code Groups} and the {@code Batch} of their outputs. */
    void sumGroups(long items, KernelArguments groups, KernelArguments outputs);

    /** The two {@code Operand}s of {@code products.cuh} for some of the products, and their k. */
    static KernelArguments operands(Launcher launcher, Gemm gemm, int first, int count, Workspace tables) {
        long m = gemm.request().m();
        long n = gemm.request().n();
        long k = gemm.request().k();
        boolean plainA = gemm.request().transposeA() == Transpose.N;
        boolean plainB = gemm.request().transposeB() == Transpose.N;
        return launcher.batch(gemm.a(), first, count, tables)
                .and(m, plainA ? k : 1, plainA ? 1 : m)
                .and(launcher.batch(gemm.b(), first, count, tables))
                .and(n, plainB ? 1 : k, plainB ? n : 1)
                .and(k);
    }
}
