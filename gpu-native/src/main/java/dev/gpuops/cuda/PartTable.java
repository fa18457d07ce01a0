package dev.gpuops.cuda;

import dev.gpuops.Spi.Parts;
import java.util.Arrays;
import java.util.stream.LongStream;

/** The parts of a request whose lines one kernel takes, in the form of {@code lines.cuh}. */
final class PartTable {
    private static final int PART_WORDS = 5;

    private final LongStream.Builder builder = LongStream.builder();
    private long[] words = {};
    private long address;
    long items;
    int longest;

    /** {@code target} is where the part's results begin. */
    void add(Parts parts, int part, long target, long itemsPerLine) {
        int length = parts.length(part);
        builder.add(items).add(parts.offset(part)).add(target).add(length).add(parts.inner(part));
        items += parts.outer(part) * parts.inner(part) * itemsPerLine;
        longest = Math.max(longest, length);
    }

    /** Takes the table's memory. A single part needs none. */
    void finish(RequestMemory memory) {
        words = builder.build().toArray();
        address = words.length > PART_WORDS ? memory.allocate((long) words.length * Long.BYTES) : 0;
    }

    /** Queues the table's upload. */
    KernelArguments arguments(Launcher launcher) {
        if (address != 0) {
            launcher.transfers().uploadInOrder(words, address);
        }
        return KernelArguments.of(items, words.length / PART_WORDS, address).and(Arrays.copyOf(words, PART_WORDS));
    }
}
