package dev.gpuops.cpu.sort;

import dev.gpuops.memory.Raw;
import java.util.Arrays;

/**
 * Sorts one line by its keys. It moves only 64-bit words, each with the leading bits of a key in its high half and the
 * element's original index in its low half. Two radix passes order nearly all elements, and runs whose leading bits tie
 * are then sorted recursively. A line that is too long for the cache is first partitioned by its top digit.
 *
 * <p>Each loop over a range takes a chunk at a time, since the JIT compiles a method sooner if it is called often.
 */
final class RadixSort {
    private static final int LONGEST_INSERTION = 24;

    /** The longest range that is sorted without partitioning. Two copies of its words fit in a core's L2 cache. */
    private static final int LONGEST_UNSPLIT = 1 << 16;

    private static final int SPLIT_BITS = 6;

    /**
     * The most bits in a digit. A digit's counts, and the cache lines that a pass writes to, must stay in the fastest
     * caches.
     */
    private static final int MOST_DIGIT_BITS = 11;

    /**
     * How many more leading bits are sorted on than the range's length needs. With 64 possible values for each element,
     * few elements tie.
     */
    private static final int SPARE_BITS = 6;

    /** A word stays positive, so that words compare as their keys do. */
    private static final int LEADING_BITS = Integer.SIZE - 1;

    private static final int CHUNK = 512;

    private int[] counts = {};
    private long words;
    private long spare;
    private long keys;
    private long least;
    private long greatest;

    /**
     * Sets the two working buffers, each with room for a long for every element. After a sort, the low half of each
     * long in {@code words} is the original index of the element that belongs at that position.
     */
    void use(long words, long spare) {
        this.words = words;
        this.spare = spare;
    }

    /** Sorts a whole line. {@code keys} is the address of one signed long for each element. */
    void sortLine(long keys, int length) {
        for (long from = 0; from < length; from += CHUNK) {
            number(from, Math.min(length, from + CHUNK));
        }
        sortRange(keys, 0, length);
    }

    /** Sorts a range of words. On entry, words with equal keys must be in the order of their original indices. */
    void sortRange(long keys, int from, int to) {
        this.keys = keys;
        if (to - from <= LONGEST_INSERTION) {
            insert(from, to);
        } else {
            sortByKeys(from, to);
        }
    }

    private void sortByKeys(int from, int to) {
        least = Long.MAX_VALUE;
        greatest = Long.MIN_VALUE;
        for (long at = from; at < to; at += CHUNK) {
            measure(at, Math.min(to, at + CHUNK));
        }
        int bits = Long.SIZE - Long.numberOfLeadingZeros(greatest - least);
        if (bits > 0) {
            int shift = Math.max(0, bits - LEADING_BITS);
            for (long at = from; at < to; at += CHUNK) {
                setLeadingBits(at, Math.min(to, at + CHUNK), shift);
            }
            sortWords(words, from, to, bits - shift, shift == 0);
        }
    }

    /**
     * Sorts a range into {@link #words}.
     *
     * @param source the address of the buffer that holds the range now
     * @param bits how many low bits of the words' high halves may differ within the range
     * @param isExact whether the high halves tell all distinct keys apart, because no bits were shifted out
     */
    private void sortWords(long source, int from, int to, int bits, boolean isExact) {
        int length = to - from;
        if (length > LONGEST_UNSPLIT && bits > MOST_DIGIT_BITS) {
            split(source, from, to, bits, isExact);
            return;
        }
        int wanted = Integer.SIZE - Integer.numberOfLeadingZeros(length) + SPARE_BITS;
        int used = Math.min(bits, Math.min(wanted, 2 * MOST_DIGIT_BITS));
        int lowest = Integer.SIZE + bits - used;
        int digitBits = used <= Math.min(MOST_DIGIT_BITS, wanted - SPARE_BITS) ? used : (used + 1) / 2;
        if (counts.length < 2 << digitBits) {
            counts = new int[2 << digitBits];
        }
        Arrays.fill(counts, 0, 2 << digitBits, 0);
        for (long at = from; at < to; at += CHUNK) {
            count(source, at, Math.min(to, at + CHUNK), counts, lowest, digitBits);
        }
        for (int pass = 0; pass * digitBits < used; pass++) {
            distribute(source, from, to, counts, pass << digitBits, lowest + pass * digitBits, digitBits);
            source = other(source);
        }
        if (source != words) {
            Raw.copy(source + (long) from * Long.BYTES, words + (long) from * Long.BYTES, (long) length * Long.BYTES);
        }
        if (used < bits || !isExact) {
            sortTies(from, to, lowest);
        }
    }

    private void split(long source, int from, int to, int bits, boolean isExact) {
        int[] ends = new int[1 << SPLIT_BITS];
        int lowest = Integer.SIZE + bits - SPLIT_BITS;
        for (long at = from; at < to; at += CHUNK) {
            countOneDigit(source, at, Math.min(to, at + CHUNK), ends, lowest);
        }
        distribute(source, from, to, ends, 0, lowest, SPLIT_BITS);
        for (int digit = 0, start = from; digit < 1 << SPLIT_BITS; start = ends[digit++]) {
            if (ends[digit] > start) {
                sortWords(other(source), start, ends[digit], bits - SPLIT_BITS, isExact);
            }
        }
    }

    /**
     * Finishes a range that is already sorted on the bits from {@code lowest} up, by sorting each run of words that tie
     * on those bits.
     */
    private void sortTies(int from, int to, int lowest) {
        for (long at = from + 1L; at < to; ) {
            long end = Math.min(to, at + CHUNK);
            at = nextTie(at, end, lowest);
            if (at < end) {
                long start = at - 1;
                long leading = word(start) >>> lowest;
                while (at < to && word(at) >>> lowest == leading) {
                    at++;
                }
                sortRange(keys, (int) start, (int) at);
                // The next word ties with no word of this run. Skip that comparison, since sorting the run may have
                // replaced its leading bits.
                at++;
            }
        }
    }

    private long nextTie(long from, long to, int lowest) {
        long last = word(from - 1);
        for (long at = from; at < to; at++) {
            long word = word(at);
            if ((word ^ last) >>> lowest == 0) {
                return at;
            }
            last = word;
        }
        return to;
    }

    private void number(long from, long to) {
        long base = words;
        for (long at = from; at < to; at++) {
            Raw.putLong(base + at * Long.BYTES, at);
        }
    }

    private void measure(long from, long to) {
        long low = least;
        long high = greatest;
        for (long at = from; at < to; at++) {
            long key = keyOf(word(at));
            low = Math.min(low, key);
            high = Math.max(high, key);
        }
        least = low;
        greatest = high;
    }

    private void setLeadingBits(long from, long to, int shift) {
        for (long at = from; at < to; at++) {
            long word = word(at);
            Raw.putLong(words + at * Long.BYTES, (keyOf(word) - least) >>> shift << Integer.SIZE | (int) word);
        }
    }

    private static void countOneDigit(long source, long from, long to, int[] counts, int lowest) {
        for (long at = from; at < to; at++) {
            counts[(int) (Raw.getLong(source + at * Long.BYTES) >>> lowest) & ((1 << SPLIT_BITS) - 1)]++;
        }
    }

    /** Counts two neighbouring digits, each in its half of {@code counts}. */
    private static void count(long source, long from, long to, int[] counts, int lowest, int digitBits) {
        int mask = (1 << digitBits) - 1;
        for (long at = from; at < to; at++) {
            int digits = (int) (Raw.getLong(source + at * Long.BYTES) >>> lowest);
            counts[digits & mask]++;
            counts[mask + 1 + (digits >>> digitBits & mask)]++;
        }
    }

    /**
     * Makes one stable radix pass from {@code source} into the other buffer. The digit's counts begin at index
     * {@code first} of {@code counts}. Afterward they hold the end offset of each digit value's words.
     */
    private void distribute(long source, int from, int to, int[] counts, int first, int lowest, int digitBits) {
        int mask = (1 << digitBits) - 1;
        for (int digit = first, next = from; digit <= first + mask; digit++) {
            int count = counts[digit];
            counts[digit] = next;
            next += count;
        }
        for (long at = from; at < to; at += CHUNK) {
            move(source, other(source), at, Math.min(to, at + CHUNK), counts, first, lowest, mask);
        }
    }

    private static void move(
            long source, long target, long from, long to, int[] next, int first, int lowest, int mask) {
        for (long at = from; at < to; at++) {
            long word = Raw.getLong(source + at * Long.BYTES);
            Raw.putLong(target + (long) next[first + ((int) (word >>> lowest) & mask)]++ * Long.BYTES, word);
        }
    }

    private void insert(int from, int to) {
        for (long i = from + 1L; i < to; i++) {
            long word = word(i);
            long at = i;
            for (; at > from && isAfter(word(at - 1), word); at--) {
                Raw.putLong(words + at * Long.BYTES, word(at - 1));
            }
            Raw.putLong(words + at * Long.BYTES, word);
        }
    }

    /**
     * Whether {@code word} sorts after {@code other}. It reads the full keys only if the leading bits tie, since the
     * keys of a long line are unlikely to be in the cache.
     */
    private boolean isAfter(long word, long other) {
        return (word ^ other) >>> Integer.SIZE != 0 ? word > other : keyOf(word) > keyOf(other);
    }

    private long other(long memory) {
        return words + spare - memory;
    }

    private long word(long at) {
        return Raw.getLong(words + at * Long.BYTES);
    }

    private long keyOf(long word) {
        return Raw.getLong(keys + (long) (int) word * Long.BYTES);
    }
}
