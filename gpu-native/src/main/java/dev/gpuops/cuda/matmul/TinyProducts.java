package dev.gpuops.cuda.matmul;

import dev.gpuops.Matmul;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.Workspace;

/** Queues batches of products of up to 8x8, for which cuBLAS's tiles would be nearly empty. See {@code products.cuh}. */
final class TinyProducts {
    private static final int LONGEST_SIDE = 8;

    private TinyProducts() {}

    static boolean takes(Gemm gemm) {
        Matmul request = gemm.request();
        return gemm.count() > 1
                && request.k() > 0
                && Math.max(request.k(), Math.max(request.m(), request.n())) <= LONGEST_SIDE;
    }

    static void run(Launcher launcher, Gemm gemm, ProductKernels kernels) {
        int capacity = gemm.type().bytes() < Long.BYTES ? 2048 : 1024;
        long largest = Math.max(gemm.bytesOfC(), Math.max(gemm.bytesOfA(), gemm.bytesOfB()));
        // Any multiple of this many matrices fills whole memory sectors, whatever their shape.
        int step = capacity / (LONGEST_SIDE * LONGEST_SIDE);
        long group = (long) capacity * gemm.type().bytes() / largest / step * step;
        long tableBytes = Launcher.tableBytes(gemm.a(), gemm.b(), gemm.c());
        Workspace scratch = launcher.scratch(gemm.count() * tableBytes);
        for (int first = 0, members; first < gemm.count(); first += members) {
            members = scratch.fit(gemm.count() - first, tableBytes);
            Workspace tables = scratch.rest();
            launcher.launch(
                    Launcher.divideUp(members, group),
                    Launcher.BLOCK_THREADS,
                    kernels.program(),
                    "multiplyTiny",
                    ProductKernels.operands(launcher, gemm, first, members, tables)
                            .and(members, group)
                            .and(kernels.output(launcher.batch(gemm.c(), first, members, tables))));
        }
    }
}
