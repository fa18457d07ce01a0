package dev.gpuops.cuda;

import dev.gpuops.Spi.Parts;
import dev.gpuops.Spi.SortJob;
import java.util.List;

/** Queues the kernels of {@code short_sort.cu} and {@code long_sort.cu}, each for its own lines, or of {@code select.cu}. */
final class Sorts {
    /** The longest line that a block sorts by itself, and the tile of a longer one. */
    private static final int TILE = 2048;

    private static final int DIGITS = 256;

    private final Launcher launcher;
    private final SortJob job;
    private final RequestMemory memory;

    private Sorts(Launcher launcher, SortJob job, RequestMemory memory) {
        this.launcher = launcher;
        this.job = job;
        this.memory = memory;
    }

    static void sort(Launcher launcher, SortJob job) {
        try (RequestMemory memory = new RequestMemory(launcher)) {
            new Sorts(launcher, job, memory).run();
        }
    }

    static void select(Launcher launcher, SortJob job, int k) {
        try (RequestMemory memory = new RequestMemory(launcher)) {
            new Sorts(launcher, job, memory).select(k);
        }
    }

    private void select(int k) {
        PartTable lines = new PartTable();
        long target = 0;
        Parts parts = job.parts();
        for (int part = 0; part < parts.count(); part++) {
            lines.add(parts, part, target, 1);
            target += parts.outer(part) * Math.min(k, parts.length(part)) * parts.inner(part);
        }
        lines.finish(memory);
        long places = job.indices() != 0 ? job.indices() : memory.allocate(job.elements() * Integer.BYTES);
        launcher.launch(
                lines.items,
                Launcher.BLOCK_THREADS,
                program("select.cu"),
                "selectFirst",
                arguments(lines).and(k, places));
    }

    private void run() {
        PartTable shortLines = new PartTable();
        PartTable longLines = new PartTable();
        long target = 0;
        Parts parts = job.parts();
        for (int part = 0; part < parts.count(); part++) {
            int length = parts.length(part);
            (length <= TILE ? shortLines : longLines).add(parts, part, target, (length + TILE - 1L) / TILE);
            target += parts.outer(part) * length * parts.inner(part);
        }
        shortLines.finish(memory);
        longLines.finish(memory);
        if (longLines.items > 0) {
            sortLong(longLines);
        }
        if (shortLines.items > 0) {
            int width = Integer.highestOneBit(2 * shortLines.longest - 1);
            int span = Math.max(width, 2 * Launcher.BLOCK_THREADS);
            long blocks = (shortLines.items * width + span - 1) / span;
            launcher.launch(
                    blocks,
                    Launcher.BLOCK_THREADS,
                    program("short_sort.cu"),
                    "sortShort",
                    arguments(shortLines).and(width, span));
        }
    }

    private void sortLong(PartTable lines) {
        int passes = job.type().bytes();
        long valueBytes = lines.items * TILE * passes;
        long indexBytes = job.indices() == 0 ? 0 : lines.items * TILE * Integer.BYTES;
        long countBytes = lines.items * DIGITS * Integer.BYTES;
        long varying = memory.allocate(Long.BYTES);
        KernelArguments spare = KernelArguments.of(varying, memory.allocate(countBytes), memory.allocate(countBytes))
                .and(
                        memory.allocate(valueBytes),
                        memory.allocate(valueBytes),
                        memory.allocate(indexBytes),
                        memory.allocate(indexBytes));
        KernelArguments call = arguments(lines).and(spare);
        launcher.zero(varying, Long.BYTES);
        CudaProgram program = program("long_sort.cu");
        launcher.launch(lines.items, Launcher.BLOCK_THREADS, program, "findVarying", call.and(0));
        for (int pass = 0; pass < passes; pass++) {
            for (String kernel : List.of("countDigits", "sumCounts", "moveElements")) {
                launcher.launch(lines.items, Launcher.BLOCK_THREADS, program, kernel, call.and(pass));
            }
        }
    }

    private KernelArguments arguments(PartTable table) {
        return table.arguments(launcher)
                .and(
                        job.keys(),
                        job.values(),
                        job.indices(),
                        CudaProgram.kindOf(job.type()),
                        job.descending() ? -1 : 0);
    }

    private CudaProgram program(String resource) {
        return CudaProgram.of(resource, "using Bits = " + CudaProgram.bitsOf(job.type()) + ";");
    }
}
