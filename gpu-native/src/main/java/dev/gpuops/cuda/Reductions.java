package dev.gpuops.cuda;

import dev.gpuops.Spi.Parts;
import dev.gpuops.Spi.ReduceJob;

/** Queues the kernels of {@code reduce.cu}. */
final class Reductions {
    private static final CudaProgram PROGRAM = CudaProgram.of("reduce.cu", "");

    /** A longer line gets a block, unless a block's worth of lines lie side by side, which threads read best. */
    private static final int LONGEST_FOR_A_THREAD = 64;

    private Reductions() {}

    static void run(Launcher launcher, ReduceJob job) {
        PartTable shortLines = new PartTable();
        PartTable longLines = new PartTable();
        Parts parts = job.parts();
        long target = 0;
        for (int part = 0; part < parts.count(); part++) {
            boolean isLong = parts.length(part) > LONGEST_FOR_A_THREAD && parts.inner(part) < Launcher.BLOCK_THREADS;
            (isLong ? longLines : shortLines).add(parts, part, target, 1);
            target += parts.outer(part) * parts.inner(part);
        }
        try (RequestMemory memory = new RequestMemory(launcher)) {
            shortLines.finish(memory);
            longLines.finish(memory);
            KernelArguments call = arguments(launcher, job);
            if (shortLines.items > 0) {
                launcher.launchOver(
                        shortLines.items,
                        PROGRAM,
                        "reduceShort",
                        shortLines.arguments(launcher).and(call));
            }
            if (longLines.items > 0) {
                launcher.launch(
                        longLines.items,
                        Launcher.BLOCK_THREADS,
                        PROGRAM,
                        "reduceLong",
                        longLines.arguments(launcher).and(call));
            }
        }
    }

    @SuppressWarnings("EnumOrdinal") // The kernel's Op has the same order.
    private static KernelArguments arguments(Launcher launcher, ReduceJob job) {
        KernelArguments fault = job.checksOverflow() && job.type().isInteger()
                ? launcher.faults().expect(detail -> {
                    throw job.overflow();
                })
                : KernelArguments.of(0, 0);
        return KernelArguments.of(
                        job.op().ordinal(),
                        CudaProgram.kindOf(job.type()),
                        job.type().bytes())
                .and(job.op().resultType(job.type()).bytes(), job.elements(), job.skipped(), job.results())
                .and(fault);
    }
}
