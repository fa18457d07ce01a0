package dev.gpuops.cuda;

import java.util.Arrays;
import java.util.stream.LongStream;

/** The parts of a request that one kernel takes, in the form of {@code lines.cuh}. */
final class PartTable {
    private final LongStream.Builder builder = LongStream.builder();
    private long[] words = {};
    private long address;
    private int parts;
    private long items;

    /** Adds a part that has so many of the kernel's items, and the values of the members that the kernel adds. */
    void add(LinePart part, long itemsOfPart, long... members) {
        builder.add(items)
                .add(part.source())
                .add(part.target())
                .add(part.length())
                .add(part.inner());
        for (long member : members) {
            builder.add(member);
        }
        parts++;
        items += itemsOfPart;
    }

    int parts() {
        return parts;
    }

    long items() {
        return items;
    }

    /** Takes the table's memory. A single part needs none. */
    void finish(RequestMemory memory) {
        words = builder.build().toArray();
        address = parts > 1 ? memory.allocate((long) words.length * Long.BYTES) : 0;
    }

    /** Queues the table's upload. There must be a part. */
    KernelArguments arguments(Launcher launcher) {
        if (address != 0) {
            launcher.transfers().uploadInOrder(words, address);
        }
        return KernelArguments.of(items, parts, address).and(Arrays.copyOf(words, words.length / parts));
    }
}
