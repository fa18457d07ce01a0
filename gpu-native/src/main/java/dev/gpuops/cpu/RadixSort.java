package dev.gpuops.cpu;

import dev.gpuops.memory.Raw;
import java.util.Arrays;

/**
 * Orders one line by its keys. It moves only words, each the leading bits of a key above the element's place. That
 * orders nearly all elements in two or three passes, and those whose leading bits tie are then sorted in the same way.
 */
final class RadixSort {
    private static final int LONGEST_INSERTION = 24;

    /** The counts of one digit, and the cache lines that a pass writes to, must stay in the first caches. */
    private static final int MOST_DIGIT_BITS = 11;

    /** With eight values of the leading bits for each element, few tie. */
    private static final int SPARE_BITS = 3;

    private final int[] counts = new int[3 << MOST_DIGIT_BITS];
    private final long words;
    private final long spare;

    /** Both addresses have room for a long for each element. */
    RadixSort(long words, long spare) {
        this.words = words;
        this.spare = spare;
    }

    /** How far to shift a key's distance from the least, to leave at most {@code bits}. */
    static int shift(long least, long greatest, int bits) {
        return Math.max(0, Long.SIZE - Long.numberOfLeadingZeros(greatest - least) - bits);
    }

    void set(long at, int place) {
        Raw.putLong(words + at * Long.BYTES, place);
    }

    /** The old place of the element that is now at a position. */
    int place(long at) {
        return (int) word(at);
    }

    /** Sorts a range whose places ascend. {@code keys} is the address of a signed long for each place. */
    void sort(long keys, int from, int to) {
        if (to - from <= LONGEST_INSERTION) {
            insert(keys, from, to);
            return;
        }
        long least = Long.MAX_VALUE;
        long greatest = Long.MIN_VALUE;
        for (int i = from; i < to; i++) {
            long key = keyAt(keys, i);
            least = Math.min(least, key);
            greatest = Math.max(greatest, key);
        }
        int wanted = Math.min(Integer.SIZE, Integer.SIZE - Integer.numberOfLeadingZeros(to - from) + SPARE_BITS);
        int shift = shift(least, greatest, wanted);
        int bits = shift(least, greatest, 0) - shift;
        if (bits == 0) {
            return;
        }
        int passes = (bits + MOST_DIGIT_BITS - 1) / MOST_DIGIT_BITS;
        int digitBits = (bits + passes - 1) / passes;
        // An odd number of passes begins in the spare memory, so that the last one ends in the words.
        long source = passes % 2 == 0 ? words : spare;
        count(keys, from, to, least, shift, digitBits, passes == 3, source);
        for (int pass = 0; pass < passes; pass++) {
            long target = words + spare - source;
            distribute(source, target, from, to, pass, digitBits);
            source = target;
        }
        if (shift > 0) {
            sortTies(keys, from, to);
        }
    }

    /** Finishes a range that is in the order of its leading bits. */
    private void sortTies(long keys, int from, int to) {
        for (int i = from + 1; i < to; i++) {
            long leading = word(i) >>> Integer.SIZE;
            if (leading == word(i - 1L) >>> Integer.SIZE) {
                int start = i - 1;
                while (i < to && word(i) >>> Integer.SIZE == leading) {
                    i++;
                }
                sort(keys, start, i);
            }
        }
    }

    private void count(long keys, int from, int to, long least, int shift, int digitBits, boolean three, long target) {
        int mask = (1 << digitBits) - 1;
        Arrays.fill(counts, 0, 3 << digitBits, 0);
        for (int i = from; i < to; i++) {
            long leading = (keyAt(keys, i) - least) >>> shift;
            Raw.putLong(target + (long) i * Long.BYTES, leading << Integer.SIZE | place(i));
            counts[(int) leading & mask]++;
            counts[mask + 1 + ((int) (leading >>> digitBits) & mask)]++;
            if (three) {
                counts[2 * (mask + 1) + (int) (leading >>> (2 * digitBits))]++;
            }
        }
    }

    private void distribute(long source, long target, int from, int to, int pass, int digitBits) {
        int mask = (1 << digitBits) - 1;
        int first = pass << digitBits;
        for (int digit = first, next = from; digit <= first + mask; digit++) {
            int count = counts[digit];
            counts[digit] = next;
            next += count;
        }
        int shift = Integer.SIZE + pass * digitBits;
        for (int i = from; i < to; i++) {
            long word = Raw.getLong(source + (long) i * Long.BYTES);
            Raw.putLong(target + (long) counts[first + ((int) (word >>> shift) & mask)]++ * Long.BYTES, word);
        }
    }

    private void insert(long keys, int from, int to) {
        for (int i = from + 1; i < to; i++) {
            long word = word(i);
            long key = keyAt(keys, i);
            long at = i;
            for (; at > from && keyAt(keys, at - 1) > key; at--) {
                Raw.putLong(words + at * Long.BYTES, word(at - 1));
            }
            Raw.putLong(words + at * Long.BYTES, word);
        }
    }

    private long word(long at) {
        return Raw.getLong(words + at * Long.BYTES);
    }

    private long keyAt(long keys, long at) {
        return Raw.getLong(keys + (long) place(at) * Long.BYTES);
    }
}
