package dev.gpuops.cpu;

import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import dev.gpuops.Spi.SortJob;
import dev.gpuops.memory.Raw;
import java.util.ArrayList;
import java.util.List;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;

/** One sort: short lines go through the {@link SortingNetwork} side by side, and others through {@link RadixSort}. */
final class LineSort {
    /** A grid of such lines fills the first cache. A word of it holds a place, under a key's leading bits. */
    private static final int PLACE_BITS = 9;

    private static final int LONGEST_SHORT = 1 << PLACE_BITS;
    private static final int LEADING_BITS = Integer.SIZE - 1 - PLACE_BITS;

    /** The network takes as long for one line as for many. */
    private static final int FEWEST_LINES = 3;

    private static final int LANES = Simd.AVAILABLE ? SortingNetwork.LANES : 0;

    /** Offsets and the stride count elements. */
    private record Line(long source, long target, int length, long stride) {}

    private final SortJob job;
    private final long keys;
    private final RadixSort order;
    private final List<Line> waiting = new ArrayList<>();
    private final int[] places = new int[LONGEST_SHORT];
    private final int[] ties = new int[LONGEST_SHORT];
    private int[] grid = {};
    private long least;

    private LineSort(SortJob job, long scratch, long longest) {
        this.job = job;
        this.order = new RadixSort(scratch, scratch + longest * Long.BYTES);
        this.keys = scratch + 2 * longest * Long.BYTES;
    }

    static void run(SortJob job, BufferAllocator allocator) {
        long longest = job.parts().stream().mapToInt(Lines.Part::length).max().orElse(0);
        long keys = Math.max(longest, LANES * Math.min(longest, LONGEST_SHORT));
        try (ArrowBuf scratch = allocator.buffer((2 * longest + keys) * Long.BYTES)) {
            new LineSort(job, scratch.memoryAddress(), longest).sortAll();
        }
    }

    private void sortAll() {
        long target = 0;
        for (Lines.Part part : job.parts()) {
            for (long outer = 0; outer < part.outer(); outer++) {
                for (long inner = 0; inner < part.inner(); inner++) {
                    long start = outer * part.length() * part.inner() + inner;
                    take(new Line(part.offset() + start, target + start, part.length(), part.inner()));
                }
            }
            target += part.elements();
        }
        sortWaiting();
    }

    private void take(Line line) {
        if (LANES == 0 || line.length() > LONGEST_SHORT) {
            sortAlone(line);
            return;
        }
        waiting.add(line);
        if (waiting.size() == LANES) {
            sortWaiting();
        }
    }

    private void sortAlone(Line line) {
        loadKeys(line, keys);
        for (int i = 0; i < line.length(); i++) {
            order.set(i, i);
        }
        order.sort(keys, 0, line.length());
        for (int first = 0, count; first < line.length(); first += count) {
            count = Math.min(places.length, line.length() - first);
            for (int i = 0; i < count; i++) {
                places[i] = order.place((long) first + i);
            }
            store(line, first, count);
        }
    }

    private void sortWaiting() {
        if (waiting.size() < FEWEST_LINES) {
            waiting.forEach(this::sortAlone);
            waiting.clear();
            return;
        }
        int longest = 0;
        for (Line line : waiting) {
            longest = Math.max(longest, line.length());
        }
        // Rounding leaves fewer networks to keep.
        int rows = longest <= Long.SIZE ? longest : (longest + 15) & -16;
        if (grid.length <= rows * LANES) {
            grid = new int[(rows + 1) * LANES];
        }
        for (int lane = 0; lane < waiting.size(); lane++) {
            enter(waiting.get(lane), keys + (long) lane * longest * Long.BYTES, lane, rows);
        }
        SortingNetwork.sort(grid, rows);
        for (int lane = 0; lane < waiting.size(); lane++) {
            leave(waiting.get(lane), keys + (long) lane * longest * Long.BYTES, lane);
        }
        waiting.clear();
    }

    private void enter(Line line, long lineKeys, int lane, int rows) {
        int[] words = grid;
        int length = line.length();
        int shift = loadKeys(line, lineKeys);
        long base = least;
        for (int i = 0; i < length; i++) {
            words[i * LANES + lane] =
                    (int) ((Raw.getLong(lineKeys + (long) i * Long.BYTES) - base) >>> shift) << PLACE_BITS | i;
        }
        for (int i = length; i < rows; i++) {
            words[i * LANES + lane] = Integer.MAX_VALUE;
        }
    }

    /** Elements whose leading bits tie are few, and go through the other sort. */
    private void leave(Line line, long lineKeys, int lane) {
        int[] words = grid;
        int length = line.length();
        int[] found = places;
        int[] tied = ties;
        int count = 0;
        for (int i = 0, last = -1; i < length; i++) {
            int word = words[i * LANES + lane];
            found[i] = word & (LONGEST_SHORT - 1);
            if ((word ^ last) >>> PLACE_BITS == 0) {
                tied[count++] = i;
            }
            last = word;
        }
        for (int i = 0; i < count; i++) {
            int from = tied[i] - 1;
            while (i + 1 < count && tied[i + 1] == tied[i] + 1) {
                i++;
            }
            int to = tied[i] + 1;
            for (int at = from; at < to; at++) {
                order.set(at, found[at]);
            }
            order.sort(lineKeys, from, to);
            for (int at = from; at < to; at++) {
                found[at] = order.place(at);
            }
        }
        store(line, 0, length);
    }

    /** Notes the least key, and returns the shift that leaves the leading bits of a key's distance from it. */
    private int loadKeys(Line line, long target) {
        ElementType type = job.type();
        int bytes = type.bytes();
        long source = job.keys() + line.source() * bytes;
        long step = line.stride() * bytes;
        long flip = job.descending() ? -1 : 0;
        long low = Long.MAX_VALUE;
        long high = Long.MIN_VALUE;
        for (int i = 0, length = line.length(); i < length; i++, source += step) {
            long key = type.rank(Raw.getBits(bytes, source)) ^ flip;
            Raw.putLong(target + (long) i * Long.BYTES, key);
            low = Math.min(low, key);
            high = Math.max(high, key);
        }
        least = low;
        return RadixSort.shift(low, high, LEADING_BITS);
    }

    /** Stores the elements whose old places are in {@link #places}, from a position of the line on. */
    private void store(Line line, int first, int count) {
        int[] found = places;
        int bytes = job.type().bytes();
        long position = line.target() + first * line.stride();
        if (job.values() != 0) {
            long source = job.keys() + line.source() * bytes;
            long target = job.values() + position * bytes;
            long step = line.stride() * bytes;
            for (int i = 0; i < count; i++, target += step) {
                Raw.putBits(bytes, target, Raw.getBits(bytes, source + found[i] * step));
            }
        }
        if (job.indices() != 0) {
            long target = job.indices() + position * Integer.BYTES;
            long step = line.stride() * Integer.BYTES;
            for (int i = 0; i < count; i++, target += step) {
                Raw.putBits(Integer.BYTES, target, found[i]);
            }
        }
    }
}
