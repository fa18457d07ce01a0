package dev.gpuops.spark.tablesort;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Lines;
import dev.gpuops.spark.batch.Work;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * Orders one batch of rows on the device, which sees only their keys' words. It sorts by the first word, then sorts all
 * runs of ties by their next word in one call, and so on until none is left.
 */
final class BatchSorter implements AutoCloseable {
    /** A row's position in the input, as its last key. */
    private static final int POSITION = -1;

    private final DeviceStream stream;
    private final SortKey[] keys;
    private final boolean arrivesInOrder;

    private final Records staged = new Records(1 << 12);

    /** Where each record begins among the staged bytes. Sorting reorders these. */
    private int[] starts = new int[64];

    private int[] moved = {};
    private int count;

    /** @param arrivesInOrder whether positions ascend, so that being stable orders them */
    BatchSorter(DeviceStream stream, SortKey[] keys, boolean arrivesInOrder) {
        this.stream = stream;
        this.keys = keys;
        this.arrivesInOrder = arrivesInOrder;
    }

    /** Takes records from {@code from} on, at least one, until it has {@code most} bytes. Returns where it stopped. */
    int add(byte[] records, int from, int to, long most) {
        int at = from;
        do {
            if (count == starts.length) {
                starts = Arrays.copyOf(starts, 2 * count);
            }
            starts[count++] = staged.size() + at - from;
            at += Records.length(records, Records.FIRST + at);
        } while (at < to && (long) staged.size() + at - from < most);
        long target = staged.append(at - from);
        Platform.copyMemory(records, Records.FIRST + from, staged.bytes(), target, at - from);
        return at;
    }

    int count() {
        return count;
    }

    int bytes() {
        return staged.size();
    }

    byte[] base() {
        return staged.bytes();
    }

    /** The address of the record that is now at a place. */
    long record(int place) {
        return Platform.BYTE_ARRAY_OFFSET + (long) starts[place];
    }

    void clear() {
        staged.clear();
        count = 0;
    }

    /** Sorts the records in a range. If that fails, ties are still in their order, so parts of it can be tried. */
    void sort(int from, int to) {
        int[] arrival = Arrays.copyOfRange(starts, from, to);
        try {
            int[] tied = {from, to};
            for (int key = 0; key < keys.length; key++) {
                tied = sortBy(key, tied, key + 1 < keys.length || !arrivesInOrder);
            }
            sortBy(POSITION, tied, false);
        } catch (GpuOpsException e) {
            System.arraycopy(arrival, 0, starts, from, arrival.length);
            throw e;
        }
    }

    /** Sorts ranges, given as from, to, from, to. Returns those that tie in the whole key, if they are wanted. */
    private int[] sortBy(int key, int[] ranges, boolean wantsTies) {
        IntStream.Builder tied = IntStream.builder();
        int[] pending = ranges;
        for (int depth = 0; pending.length > 0; depth++) {
            long rows = 0;
            for (int i = 0; i < pending.length; i += 2) {
                rows += pending[i + 1] - pending[i];
            }
            IntStream.Builder deeper = IntStream.builder();
            try (ArrowBuf words = stream.hostAllocator().buffer(rows * Long.BYTES)) {
                new Round(key, depth, words, wantsTies ? tied : null, deeper).run(pending);
            }
            pending = deeper.build().toArray();
        }
        return tied.build().toArray();
    }

    /** The sort of some ranges by one word. */
    private final class Round {
        final int key;
        final int depth;
        final ArrowBuf buffer;
        final long words;
        final IntStream.@Nullable Builder tied;
        final IntStream.Builder deeper;
        boolean anyGoesOn;

        Round(int key, int depth, ArrowBuf buffer, IntStream.@Nullable Builder tied, IntStream.Builder deeper) {
            this.key = key;
            this.depth = depth;
            this.buffer = buffer;
            this.words = buffer.memoryAddress();
            this.tied = tied;
            this.deeper = deeper;
        }

        void run(int[] ranges) {
            Lines lines = new Lines();
            IntStream.Builder varying = IntStream.builder();
            for (int i = 0; i < ranges.length; i += 2) {
                long first = words + lines.elements() * Long.BYTES;
                if (readWords(ranges[i], ranges[i + 1], first)) {
                    lines.add(lines.elements(), 1, ranges[i + 1] - ranges[i], 1);
                    varying.add(ranges[i]).add(ranges[i + 1]);
                } else {
                    noteTie(ranges[i], ranges[i + 1], Platform.getLong(null, first));
                }
            }
            if (lines.elements() == 0) {
                return;
            }
            try (DeviceBuffer source = stream.upload(ElementType.INT64, buffer, 0, lines.elements());
                    DeviceBuffer indices = stream.allocate(ElementType.INT32, lines.elements())) {
                stream.sort(Direction.ASCEND, lines, source, null, indices);
                try (ArrowBuf order = stream.download(indices)) {
                    stream.fence().await();
                    int[] sorted = varying.build().toArray();
                    for (int i = 0, done = 0; i < sorted.length; done += sorted[i + 1] - sorted[i], i += 2) {
                        reorder(
                                sorted[i],
                                sorted[i + 1],
                                words + (long) done * Long.BYTES,
                                order.memoryAddress() + (long) done * Integer.BYTES);
                    }
                }
            }
        }

        /** Returns whether they differ. */
        boolean readWords(int from, int to, long target) {
            byte[] base = staged.bytes();
            SortKey own = keys[Math.max(0, key)];
            long differences = 0;
            for (int i = from; i < to; i++) {
                long word = key == POSITION ? Records.position(base, record(i)) : own.word(base, record(i), depth);
                Platform.putLong(null, target + (long) (i - from) * Long.BYTES, word);
                differences |= word ^ Platform.getLong(null, target);
                anyGoesOn |= key != POSITION && own.goesOn(word, depth);
            }
            return differences != 0;
        }

        void reorder(int from, int to, long ownWords, long order) {
            int length = to - from;
            moved = moved.length < length ? new int[Math.max(length, starts.length)] : moved;
            for (int i = 0; i < length; i++) {
                moved[i] = starts[from + Platform.getInt(null, order + (long) i * Integer.BYTES)];
            }
            System.arraycopy(moved, 0, starts, from, length);
            if (tied == null && !anyGoesOn) {
                return;
            }
            int start = 0;
            long last = 0;
            for (int i = 0; i < length; i++) {
                long word = Platform.getLong(
                        null, ownWords + (long) Platform.getInt(null, order + (long) i * Integer.BYTES) * Long.BYTES);
                if (word != last) {
                    noteTie(from + start, from + i, last);
                    start = i;
                    last = word;
                }
            }
            noteTie(from + start, to, last);
        }

        void noteTie(int from, int to, long word) {
            if (to - from > 1) {
                IntStream.Builder ranges = key != POSITION && keys[key].goesOn(word, depth) ? deeper : tied;
                if (ranges != null) {
                    ranges.add(from).add(to);
                }
            }
        }
    }

    Work work(long rows, long batches, long packNanos) {
        return new Work(
                rows, batches, packNanos, stream.hostAllocator().getPeakMemoryAllocation(), stream.statistics());
    }

    @Override
    public void close() {
        stream.close();
    }
}
