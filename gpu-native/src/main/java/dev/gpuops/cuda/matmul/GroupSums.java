package dev.gpuops.cuda.matmul;

import dev.gpuops.Spi.Gemm;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.Workspace;
import java.util.Arrays;

/**
 * Queues the sums of many groups of products. For a small group, a launch would cost more than the arithmetic, so small
 * groups share one launch, with a thread for each element of each sum. A large group is a request of its own.
 */
public final class GroupSums {
    private static final long MOST_ELEMENTS = 64 * 64;

    /** The most multiplications for one thread. */
    private static final long MOST_POSITIONS = 4096;

    private GroupSums() {}

    public static void run(Launcher launcher, Gemm gemm, int[] ends) {
        long elements = (long) gemm.request().m() * gemm.request().n();
        long productBytes = Launcher.tableBytes(gemm.a(), gemm.b());
        long groupBytes = Launcher.tableBytes(gemm.c()) + Long.BYTES;
        for (int group = 0, groups; group < ends.length; group += groups) {
            int first = start(ends, group);
            // Get the scratch memory again in each iteration, since a large group may have replaced the scratch block.
            Workspace tables = launcher.scratch(gemm.count() * productBytes + ends.length * groupBytes);
            groups = 0;
            for (int next = group; elements <= MOST_ELEMENTS && next < ends.length; next++, groups++) {
                long positions =
                        (long) (ends[next] - start(ends, next)) * gemm.request().k();
                long bytes = (ends[next] - first) * productBytes + (groups + 1) * groupBytes;
                if (positions > MOST_POSITIONS || bytes > tables.bytes()) {
                    break;
                }
            }
            if (groups < 2 || gemm.request().k() == 0) {
                groups = 1;
                ProductKernels.of(launcher, gemm.sumOf(group, first, ends[group]))
                        .sum();
                continue;
            }
            long table = tables.take((long) groups * Long.BYTES);
            launcher.transfers()
                    .uploadInOrder(
                            Arrays.stream(ends, group, group + groups)
                                    .mapToLong(end -> end - first)
                                    .toArray(),
                            table);
            KernelArguments operands =
                    ProductKernels.operands(launcher, gemm, first, ends[group + groups - 1] - first, tables);
            ProductKernels kernels = ProductKernels.of(launcher, gemm);
            launcher.launchOver(
                    groups * elements,
                    kernels.program(),
                    "sumGroups",
                    operands.and(groups, table).and(kernels.output(launcher.batch(gemm.c(), group, groups, tables))));
        }
    }

    private static int start(int[] ends, int group) {
        return group == 0 ? 0 : ends[group - 1];
    }
}
