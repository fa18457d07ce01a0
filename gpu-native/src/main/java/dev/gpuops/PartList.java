package dev.gpuops;

import java.util.Arrays;

/**
 * The parts of a {@link Lines}. They are stored in one {@code long[]} rather than as objects, because a ragged batch
 * has a part for nearly every line.
 */
final class PartList implements Spi.Parts {
    private static final int OFFSET = 0;
    private static final int OUTER = 1;
    private static final int LENGTH = 2;
    private static final int INNER = 3;
    private static final int FIELDS = 4;

    private long[] numbers = new long[FIELDS];
    private int count;
    private int longest;

    /**
     * Adds a non-empty part. If it directly follows the last part and has the same {@code length} and {@code inner},
     * the last part is extended instead.
     */
    void add(long offset, long outer, int length, long inner) {
        int last = count - 1;
        if (count > 0
                && length(last) == length
                && inner(last) == inner
                && offset(last) + outer(last) * length * inner == offset) {
            numbers[last * FIELDS + OUTER] += outer;
            return;
        }
        int at = count * FIELDS;
        if (at == numbers.length) {
            numbers = Arrays.copyOf(numbers, Math.multiplyExact(2, at));
        }
        numbers[at + OFFSET] = offset;
        numbers[at + OUTER] = outer;
        numbers[at + LENGTH] = length;
        numbers[at + INNER] = inner;
        longest = Math.max(longest, length);
        count++;
    }

    void clear() {
        count = 0;
        longest = 0;
    }

    @Override
    public int count() {
        return count;
    }

    @Override
    public int longest() {
        return longest;
    }

    @Override
    public long offset(int part) {
        return numbers[part * FIELDS + OFFSET];
    }

    @Override
    public long outer(int part) {
        return numbers[part * FIELDS + OUTER];
    }

    @Override
    public int length(int part) {
        return (int) numbers[part * FIELDS + LENGTH];
    }

    @Override
    public long inner(int part) {
        return numbers[part * FIELDS + INNER];
    }
}
