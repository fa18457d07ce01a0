package dev.gpuops.cuda.sort;

import dev.gpuops.Spi.SortJob;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.LinePart;
import dev.gpuops.cuda.runtime.PartTable;
import dev.gpuops.cuda.runtime.RequestMemory;
import java.util.List;

/** Queues the kernels of {@code long_sort.cu}. */
final class LongSort {
    private static final int TILE = 4096;
    private static final long COUNTER_BYTES_PER_PASS = 256L * Integer.BYTES;

    /** Room for the mask of varying key bits and one ticket counter per pass, rounded up to whole memory sectors. */
    private static final long HEADER_BYTES = 128;

    /** Launches only enough {@code countDigits} blocks to fill the device, since each ends with an atomic per digit. */
    private static final int COUNTING_BLOCKS_PER_MULTIPROCESSOR = 8;

    private LongSort() {}

    /** Allocates the memory, and returns an action that queues the kernels. */
    static Runnable plan(Sorts sorts, List<LinePart> parts, RequestMemory memory) {
        PartTable table = new PartTable();
        long lines = 0;
        long elements = 0;
        for (LinePart part : parts) {
            table.add(part, part.lines() * Launcher.divideUp(part.length(), TILE), lines, elements);
            lines += part.lines();
            elements += part.elements();
        }
        table.finish(memory);
        SortJob job = sorts.job();
        int passes = job.type().bytes();
        long histogramBytes = lines * passes * COUNTER_BYTES_PER_PASS;
        long counterBytes = HEADER_BYTES + histogramBytes + table.items() * passes * COUNTER_BYTES_PER_PASS;
        long counters = memory.allocate(counterBytes);
        long valueBytes = elements * job.type().bytes();
        long indexBytes = job.indices() == 0 ? 0 : elements * Integer.BYTES;
        KernelArguments scratch = KernelArguments.of(
                        counters,
                        counters + Long.BYTES,
                        counters + HEADER_BYTES,
                        counters + HEADER_BYTES + histogramBytes)
                .and(memory.allocate(valueBytes), memory.allocate(valueBytes))
                .and(memory.allocate(indexBytes), memory.allocate(indexBytes));
        return () -> {
            Launcher launcher = sorts.launcher();
            CudaProgram program = sorts.program("sort/long_sort.cu");
            KernelArguments call = sorts.arguments(table, job.keys()).and(scratch);
            launcher.zero(counters, counterBytes);
            launcher.launch(
                    Math.min(table.items(), (long) COUNTING_BLOCKS_PER_MULTIPROCESSOR * launcher.multiprocessors()),
                    Launcher.BLOCK_THREADS,
                    program,
                    "countDigits",
                    call.and(0));
            for (int pass = 0; pass < passes; pass++) {
                launcher.launchExactly(
                        Math.toIntExact(table.items()),
                        Launcher.BLOCK_THREADS,
                        0,
                        program,
                        "moveElements",
                        call.and(pass));
            }
        };
    }
}
