package dev.gpuops.cuda;

import dev.gpuops.Spi.Parts;
import dev.gpuops.Spi.SortJob;
import dev.gpuops.memory.DeviceMemory;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;

/** Queues the kernels of {@code short_sort.cu} and {@code long_sort.cu}, each for its own lines, or of {@code select.cu}. */
final class Sorts implements AutoCloseable {
    /** The longest line that a block sorts by itself, and the tile of a longer one. */
    private static final int TILE = 2048;

    private static final int DIGITS = 256;
    private static final int PART_WORDS = 5;

    /** The parts for one kernel, in the form of its table. */
    private static final class PartTable {
        final LongStream.Builder builder = LongStream.builder();
        long[] words = {};
        long address;
        long items;
        int longest;

        void add(Parts parts, int part, long target, long itemsPerLine) {
            int length = parts.length(part);
            builder.add(items).add(parts.offset(part)).add(target).add(length).add(parts.inner(part));
            items += parts.outer(part) * parts.inner(part) * itemsPerLine;
            longest = Math.max(longest, length);
        }
    }

    private final Launcher launcher;
    private final SortJob job;
    private final List<DeviceMemory> spare = new ArrayList<>();

    private Sorts(Launcher launcher, SortJob job) {
        this.launcher = launcher;
        this.job = job;
    }

    static void sort(Launcher launcher, SortJob job) {
        try (Sorts sorts = new Sorts(launcher, job)) {
            sorts.run();
        }
    }

    static void select(Launcher launcher, SortJob job, int k) {
        try (Sorts sorts = new Sorts(launcher, job)) {
            sorts.select(k);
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
        finish(lines);
        long places = job.indices() != 0 ? job.indices() : allocate(job.elements() * Integer.BYTES);
        launcher.launch(
                lines.items,
                Launcher.BLOCK_THREADS,
                program("select.cu"),
                "selectFirst",
                arguments(lines).and(k, places));
    }

    private void finish(PartTable table) {
        table.words = table.builder.build().toArray();
        table.address = table.words.length > PART_WORDS ? allocate((long) table.words.length * Long.BYTES) : 0;
    }

    /** Takes all memory before it queues anything, since the pool may make room and call again. */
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
        finish(shortLines);
        finish(longLines);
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
        long varying = allocate(Long.BYTES);
        KernelArguments memory = KernelArguments.of(varying, allocate(countBytes), allocate(countBytes))
                .and(allocate(valueBytes), allocate(valueBytes), allocate(indexBytes), allocate(indexBytes));
        KernelArguments call = arguments(lines).and(memory);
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
        if (table.address != 0) {
            launcher.transfers().uploadInOrder(table.words, table.address);
        }
        return KernelArguments.of(
                        job.keys(),
                        job.values(),
                        job.indices(),
                        CudaProgram.kindOf(job.type()),
                        job.descending() ? -1 : 0)
                .and(table.items, table.words.length / PART_WORDS, table.address)
                .and(Arrays.copyOf(table.words, PART_WORDS));
    }

    private CudaProgram program(String resource) {
        return CudaProgram.of(resource, "using Bits = " + CudaProgram.bitsOf(job.type()) + ";");
    }

    private long allocate(long bytes) {
        DeviceMemory memory = launcher.buffers().allocate(bytes);
        spare.add(memory);
        return memory.address();
    }

    @Override
    public void close() {
        spare.forEach(DeviceMemory::close);
    }
}
