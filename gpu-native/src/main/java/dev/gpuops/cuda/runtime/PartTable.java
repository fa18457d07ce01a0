package dev.gpuops.cuda.runtime;

import java.util.Arrays;
import java.util.stream.LongStream;

/** The table of the parts that one kernel launch processes, laid out as {@code PartTable} in {@code lines.cuh}. */
public final class PartTable {
    private final LongStream.Builder builder = LongStream.builder();
    private long[] words = {};
    private long address;
    private int parts;
    private long items;

    /**
     * Adds a part with {@code itemsOfPart} work items. {@code members} holds the values of the extra fields that the
     * kernel's own struct adds to {@code Part}.
     */
    public void add(LinePart part, long itemsOfPart, long... members) {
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

    public long items() {
        return items;
    }

    /** Allocates the table's device memory. A single part needs none, since it is passed as a kernel argument. */
    public void finish(RequestMemory memory) {
        words = builder.build().toArray();
        address = parts > 1 ? memory.allocate((long) words.length * Long.BYTES) : 0;
    }

    /** Queues the table's upload, and returns its kernel arguments. The table must have at least one part. */
    public KernelArguments arguments(Launcher launcher) {
        if (address != 0) {
            launcher.transfers().uploadInOrder(words, address);
        }
        return KernelArguments.of(items, parts, address).and(Arrays.copyOf(words, words.length / parts));
    }
}
