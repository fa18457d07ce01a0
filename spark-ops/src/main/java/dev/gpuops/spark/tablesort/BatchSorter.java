package dev.gpuops.spark.tablesort;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Lines;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * Sorts one batch of rows stably on the device, which receives only the 64-bit words that {@code SortKey} encodes the
 * keys as. It sorts by the first word, then sorts all groups of tied rows by their next word in one call, and so on
 * until no group is left.
 *
 * <p>The rows do not move: an array of their offsets is reordered instead. A list of groups is a flat array of index
 * ranges into that array: from, to, from, to, and so on.
 */
final class BatchSorter {
    private final DeviceStream stream;
    private final SortKey[] keys;
    private final RowBuffer rows;
    private int[] offsets = new int[64];
    private int[] scratch = {};

    BatchSorter(DeviceStream stream, SortKey[] keys, RowBuffer rows) {
        this.stream = stream;
        this.keys = keys;
        this.rows = rows;
    }

    /** Records the offset of each row that is now in the buffer, and returns the number of rows. */
    int index() {
        int count = 0;
        for (long row = RowBuffer.START; row < rows.end(); row = rows.next(row)) {
            if (count == offsets.length) {
                offsets = Arrays.copyOf(offsets, 2 * count);
            }
            offsets[count++] = (int) (row - RowBuffer.START);
        }
        return count;
    }

    /** Returns the address of the row that is now at an index of the offsets array. */
    long row(int place) {
        return RowBuffer.START + offsets[place];
    }

    /**
     * Sorts the rows from index {@code from} up to {@code to}. On failure it restores their input order, so that the
     * caller can retry with fewer rows.
     */
    void sort(int from, int to) {
        try {
            int[] groups = {from, to};
            for (int key = 0; key < keys.length; key++) {
                groups = sortBy(keys[key], groups, key + 1 < keys.length);
            }
        } catch (GpuOpsException e) {
            Arrays.sort(offsets, from, to);
            throw e;
        }
    }

    /** Sorts each group by one key. If {@code wantsTies}, it returns the groups of rows that are equal in that key. */
    private int[] sortBy(SortKey key, int[] groups, boolean wantsTies) {
        IntStream.Builder tied = IntStream.builder();
        int[] pending = groups;
        for (int depth = 0; pending.length > 0; depth++) {
            long count = 0;
            for (int i = 0; i < pending.length; i += 2) {
                count += pending[i + 1] - pending[i];
            }
            try (ArrowBuf words = stream.hostAllocator().buffer(count * Long.BYTES)) {
                pending = new WordSort(key, depth, wantsTies ? tied : null).run(pending, words);
            }
        }
        return tied.build().toArray();
    }

    /** The sort of some groups by one word of a key. */
    private final class WordSort {
        private final SortKey key;
        private final int depth;
        private final IntStream.@Nullable Builder tiedInKey;
        private final IntStream.Builder tiedInWord = IntStream.builder();
        private boolean anyHasMore;

        WordSort(SortKey key, int depth, IntStream.@Nullable Builder tiedInKey) {
            this.key = key;
            this.depth = depth;
            this.tiedInKey = tiedInKey;
        }

        /** Sorts each group by this word, and returns the tied groups that the key's next word must sort. */
        int[] run(int[] groups, ArrowBuf words) {
            Lines lines = new Lines();
            IntStream.Builder varying = IntStream.builder();
            for (int i = 0; i < groups.length; i += 2) {
                long first = words.memoryAddress() + lines.elements() * Long.BYTES;
                if (readWords(groups[i], groups[i + 1], first)) {
                    lines.add(lines.elements(), 1, groups[i + 1] - groups[i], 1);
                    varying.add(groups[i]).add(groups[i + 1]);
                } else {
                    addTie(groups[i], groups[i + 1], Platform.getLong(null, first));
                }
            }
            if (lines.elements() > 0) {
                sortOnDevice(varying.build().toArray(), lines, words);
            }
            return tiedInWord.build().toArray();
        }

        /** Writes the key word of each row of a group to {@code target}, and returns whether the words differ. */
        private boolean readWords(int from, int to, long target) {
            byte[] base = rows.bytes();
            long first = key.word(base, row(from), depth);
            long differences = 0;
            boolean hasMore = false;
            for (int i = from; i < to; i++) {
                long word = key.word(base, row(i), depth);
                Platform.putLong(null, target + (long) (i - from) * Long.BYTES, word);
                differences |= word ^ first;
                hasMore |= key.hasMore(word, depth);
            }
            anyHasMore |= hasMore;
            return differences != 0;
        }

        private void sortOnDevice(int[] groups, Lines lines, ArrowBuf words) {
            try (DeviceBuffer source = stream.upload(ElementType.INT64, words, 0, lines.elements());
                    DeviceBuffer indices = stream.allocate(ElementType.INT32, lines.elements())) {
                stream.sort(Direction.ASCEND, lines, source, null, indices);
                try (ArrowBuf sorted = stream.download(indices)) {
                    stream.fence().await();
                    long done = 0;
                    for (int i = 0; i < groups.length; done += groups[i + 1] - groups[i], i += 2) {
                        long order = sorted.memoryAddress() + done * Integer.BYTES;
                        reorder(groups[i], groups[i + 1] - groups[i], order);
                        if (tiedInKey != null || anyHasMore) {
                            findTies(groups[i], groups[i + 1], words.memoryAddress() + done * Long.BYTES, order);
                        }
                    }
                }
            }
        }

        private void reorder(int from, int count, long order) {
            if (scratch.length < count) {
                scratch = new int[offsets.length];
            }
            System.arraycopy(offsets, from, scratch, 0, count);
            for (int i = 0; i < count; i++) {
                offsets[from + i] = scratch[Platform.getInt(null, order + (long) i * Integer.BYTES)];
            }
        }

        private void findTies(int from, int to, long words, long order) {
            int start = from;
            long last = 0;
            for (int i = from; i < to; i++) {
                long index = Platform.getInt(null, order + (long) (i - from) * Integer.BYTES);
                long word = Platform.getLong(null, words + index * Long.BYTES);
                if (word != last) {
                    addTie(start, i, last);
                    start = i;
                    last = word;
                }
            }
            addTie(start, to, last);
        }

        private void addTie(int from, int to, long word) {
            if (to - from > 1) {
                IntStream.Builder groups = key.hasMore(word, depth) ? tiedInWord : tiedInKey;
                if (groups != null) {
                    groups.add(from).add(to);
                }
            }
        }
    }
}
