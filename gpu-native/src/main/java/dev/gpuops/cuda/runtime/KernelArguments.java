package dev.gpuops.cuda.runtime;

import java.nio.ByteBuffer;
import java.util.Arrays;

/** The words of a kernel's parameter struct, or of a struct inside it, in order. Immutable. */
public final class KernelArguments {
    private final long[] words;

    private KernelArguments(long[] words) {
        this.words = words;
    }

    public static KernelArguments of(long... words) {
        return new KernelArguments(words);
    }

    public KernelArguments and(long... more) {
        long[] all = Arrays.copyOf(words, words.length + more.length);
        System.arraycopy(more, 0, all, words.length, more.length);
        return new KernelArguments(all);
    }

    public KernelArguments and(KernelArguments more) {
        return and(more.words);
    }

    void writeTo(ByteBuffer buffer) {
        buffer.asLongBuffer().put(words);
    }
}
