package dev.gpuops.cuda.matmul;

import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.Workspace;

/** Queues one batch of products, in the way that their type needs. */
public interface ProductKernels {
    static ProductKernels of(Launcher launcher, Gemm gemm) {
        return gemm.type().isInteger() ? new IntegerProducts(launcher, gemm) : new FloatProducts(launcher, gemm);
    }

    void multiplyEach();

    void sum();

    /** The program that has the kernels {@code multiplyTiny} and {@code sumGroups} for this element type. */
    CudaProgram program();

    /** Builds the program's {@code Output} struct from the {@code Batch} of the results. */
    KernelArguments output(KernelArguments results);

    /** The two {@code Operand}s of {@code products.cuh} for some of the products, and their k. */
    static KernelArguments operands(Launcher launcher, Gemm gemm, int first, int count, Workspace tables) {
        return operandA(launcher, gemm, first, count, tables)
                .and(operandB(launcher, gemm, first, count, tables))
                .and(gemm.request().k());
    }

    static KernelArguments operandA(Launcher launcher, Gemm gemm, int first, int count, Workspace tables) {
        long m = gemm.request().m();
        boolean isPlain = gemm.request().transposeA() == Transpose.N;
        return launcher.batch(gemm.a(), first, count, tables)
                .and(m, isPlain ? gemm.request().k() : 1, isPlain ? 1 : m);
    }

    static KernelArguments operandB(Launcher launcher, Gemm gemm, int first, int count, Workspace tables) {
        long n = gemm.request().n();
        boolean isPlain = gemm.request().transposeB() == Transpose.N;
        return launcher.batch(gemm.b(), first, count, tables)
                .and(n, isPlain ? 1 : gemm.request().k(), isPlain ? n : 1);
    }
}
