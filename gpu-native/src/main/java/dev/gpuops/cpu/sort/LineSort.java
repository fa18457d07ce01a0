package dev.gpuops.cpu.sort;

import dev.gpuops.Spi.Parts;
import dev.gpuops.Spi.SortJob;
import dev.gpuops.memory.Raw;
import dev.gpuops.memory.Simd;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;

/**
 * Runs the sorts of one stream. Short lines are collected in buckets by length, until a bucket has one line for each
 * lane of the {@link SortingNetwork}, which then sorts them side by side. Other lines go through {@link RadixSort}.
 */
@SuppressWarnings("NullAway.Init") // run() comes first.
public final class LineSort {
    /** The longest line that goes through the network. A grid of lines of this length fills the L1 cache. */
    private static final int LONGEST_SHORT = 512;

    /** The lengths in a bucket differ by less than this, since the network takes as long as its longest line needs. */
    private static final int BUCKET_WIDTH = 8;

    /** The fewest lines for which the network is used, since it takes as long for one line as for a full bucket. */
    private static final int FEWEST_LINES = 3;

    /** Elements for each call of a loop over a long line. The JIT compiles a method sooner if it is called often. */
    private static final int CHUNK = 512;

    /**
     * A line counts as clustered around its first element if its last element differs from the first by less than this
     * fraction of the first's magnitude.
     */
    private static final double CLOSE = 0x1p-8;

    private static final int INFINITY = 0x7F800000;

    /** Lines that wait for the network. Positions and strides count elements. */
    private static final class Bucket {
        /**
         * Declared here because reading it loads the Vector API, which a stream that sorts no short line never needs.
         */
        static final int LANES = Simd.AVAILABLE ? SortingNetwork.LANES : 1;

        final long[] sources = new long[LANES];
        final long[] targets = new long[LANES];
        final long[] strides = new long[LANES];
        final int[] lengths = new int[LANES];
        int count;

        /** For each cell of a grid, the index of its element within its line. */
        static final int[] PLACES = IntStream.range(0, LONGEST_SHORT * LANES)
                .map(cell -> cell / LANES)
                .toArray();
    }

    private final Bucket[] buckets = new Bucket[LONGEST_SHORT / BUCKET_WIDTH];
    private final RadixSort order = new RadixSort();
    private int[] grid = {};
    private int[] ties = {};
    private LineElements elements;

    /**
     * The addresses of two scratch arrays, each with a long for every element of one line: {@code keys} holds the sort
     * keys, and {@code words} holds the words that {@link #order} sorts.
     */
    private long keys;

    private long words;

    public void run(SortJob job, BufferAllocator allocator) {
        long bytes = (long) job.parts().longest() * Long.BYTES;
        try (ArrowBuf scratch = allocator.buffer(3 * bytes)) {
            elements = new LineElements(job);
            words = scratch.memoryAddress();
            keys = words + 2 * bytes;
            order.use(words, words + bytes);
            sortAll(job.parts());
        } finally {
            Arrays.fill(buckets, null);
        }
    }

    private void sortAll(Parts parts) {
        long target = 0;
        for (int part = 0; part < parts.count(); part++) {
            target = takePart(parts, part, target);
        }
        // Partly filled buckets are combined, longest lines first, so that their lines share runs of the network.
        Bucket rest = null;
        for (int i = buckets.length - 1; i >= 0; i--) {
            Bucket bucket = buckets[i];
            if (rest == null) {
                rest = bucket;
                continue;
            }
            for (int line = 0; bucket != null && line < bucket.count; line++) {
                add(rest, bucket.sources[line], bucket.targets[line], bucket.strides[line], bucket.lengths[line]);
            }
        }
        if (rest != null) {
            sort(rest);
        }
    }

    /** Sorts or buckets each line of one part, and returns the position at which the next part's results begin. */
    private long takePart(Parts parts, int part, long target) {
        int length = parts.length(part);
        long stride = parts.inner(part);
        long source = parts.offset(part);
        for (long outer = parts.outer(part); outer > 0; outer--) {
            for (long inner = 0; inner < stride; inner++) {
                take(source + inner, target + inner, stride, length);
            }
            source += length * stride;
            target += length * stride;
        }
        return target;
    }

    private void take(long source, long target, long stride, int length) {
        if (length > LONGEST_SHORT) {
            sortAlone(source, target, stride, length);
            return;
        }
        int index = (length - 1) / BUCKET_WIDTH;
        if (buckets[index] == null) {
            buckets[index] = new Bucket();
        }
        add(buckets[index], source, target, stride, length);
    }

    private void add(Bucket bucket, long source, long target, long stride, int length) {
        int line = bucket.count++;
        bucket.sources[line] = source;
        bucket.targets[line] = target;
        bucket.strides[line] = stride;
        bucket.lengths[line] = length;
        if (bucket.count == Bucket.LANES) {
            sort(bucket);
        }
    }

    private void sortAlone(long source, long target, long stride, int length) {
        long inPlace = elements.keysInPlace(source, stride);
        for (long from = 0; inPlace == 0 && from < length; from += CHUNK) {
            int count = (int) Math.min(CHUNK, length - from);
            elements.loadKeys(source + from * stride, stride, count, 0, keys + from * Long.BYTES);
        }
        order.sortLine(inPlace == 0 ? keys : inPlace, length);
        for (long from = 0; from < length; from += CHUNK) {
            int count = (int) Math.min(CHUNK, length - from);
            elements.store(source, target + from * stride, stride, words + from * Long.BYTES, count);
        }
    }

    /** Sorts a bucket's lines, and empties it. */
    private void sort(Bucket bucket) {
        int lines = bucket.count;
        bucket.count = 0;
        if (lines < FEWEST_LINES) {
            for (int line = 0; line < lines; line++) {
                sortAlone(bucket.sources[line], bucket.targets[line], bucket.strides[line], bucket.lengths[line]);
            }
            return;
        }
        int shortest = LONGEST_SHORT;
        int longest = 0;
        for (int line = 0; line < lines; line++) {
            shortest = Math.min(shortest, bucket.lengths[line]);
            longest = Math.max(longest, bucket.lengths[line]);
        }
        int rows = (longest + BUCKET_WIDTH - 1) & -BUCKET_WIDTH;
        int placeBits = Integer.SIZE - Integer.numberOfLeadingZeros(rows - 1);
        if (ties.length < rows) {
            grid = new int[(rows + 1) * Bucket.LANES];
            ties = new int[rows];
        }
        Arrays.fill(grid, shortest * Bucket.LANES, rows * Bucket.LANES, padding());
        for (int line = 0; line < lines; line++) {
            if (elements.isReal()) {
                enterReals(bucket.sources[line], bucket.strides[line], bucket.lengths[line], line);
            } else {
                enter(bucket.sources[line], bucket.strides[line], bucket.lengths[line], line, placeBits);
            }
        }
        if (elements.isReal()) {
            rankReals(grid, rows * Bucket.LANES, (int) elements.flip, -1 << placeBits);
        }
        SortingNetwork.sort(grid, rows);
        for (int line = 0; line < lines; line++) {
            leave(bucket, line, (1 << placeBits) - 1);
        }
    }

    /**
     * Returns the value that fills a lane past the end of its line, and so must sort last. Padding has higher indices
     * than any element, which puts it after an element that it ties with.
     */
    private int padding() {
        return elements.isReal() && elements.flip != 0
                ? Float.floatToRawIntBits(Float.NEGATIVE_INFINITY)
                : Integer.MAX_VALUE;
    }

    /**
     * Fills a lane of the grid from a line of integers. Each cell's high bits are the leading bits of the key's
     * distance from the line's first key. Its low {@code placeBits} bits are the element's index.
     */
    private void enter(long source, long stride, int length, int lane, int placeBits) {
        long origin = elements.key(source);
        long spread = elements.loadKeys(source, stride, length, origin, keys);
        // A distance needs one bit more than the spread, plus a sign bit. Shifting each key before subtracting can add
        // a third bit.
        int shift = Math.max(0, Long.SIZE - Long.numberOfLeadingZeros(spread) + 3 - (Integer.SIZE - placeBits));
        long base = origin >> shift;
        int[] cells = grid;
        long key = keys;
        for (int place = 0; place < length; place++, key += Long.BYTES) {
            cells[place * Bucket.LANES + lane] = (int) ((Raw.getLong(key) >> shift) - base) << placeBits | place;
        }
    }

    /**
     * Fills a lane of the grid with each element rounded to a float. Rounding never reverses the order of two elements.
     * A float's leading bits tell most elements apart unless the line is clustered around one value, in which case the
     * first element is subtracted from all before rounding.
     */
    private void enterReals(long source, long stride, int length, int lane) {
        int bytes = elements.bytes;
        long address = elements.keys + source * bytes;
        long step = stride * bytes;
        double first = Raw.getReal(bytes, address);
        double last = Raw.getReal(bytes, address + (length - 1) * step);
        // Adding 0 makes -0.0 equal to 0.0.
        double shift = Math.abs(last - first) < Math.abs(first) * CLOSE ? -first : 0;
        int[] cells = grid;
        for (int place = 0; place < length; place++, address += step) {
            cells[place * Bucket.LANES + lane] = Float.floatToRawIntBits((float) (Raw.getReal(bytes, address) + shift));
        }
    }

    /**
     * Replaces each float with the leading bits of its rank in the high bits, and its index in the low bits. The loop
     * has no branch, so the JIT vectorizes it.
     */
    private static void rankReals(int[] cells, int count, int flip, int leading) {
        int[] places = Bucket.PLACES;
        for (int cell = 0; cell < count; cell++) {
            int bits = cells[cell];
            int isNan = (INFINITY - (bits & Integer.MAX_VALUE)) >> 31;
            int rank = ((bits ^ (bits >> 31 >>> 1)) | isNan) ^ (isNan << 31);
            cells[cell] = ((rank ^ flip) & leading) | places[cell];
        }
    }

    /** Stores a lane's results. Each run of elements whose leading bits tie is then sorted by whole keys, and stored again. */
    private void leave(Bucket bucket, int lane, int placeMask) {
        long source = bucket.sources[lane];
        long stride = bucket.strides[lane];
        int length = bucket.lengths[lane];
        int tied = storeValues(source, bucket.targets[lane], stride, length, lane, placeMask);
        if (elements.indices != 0) {
            storeIndices(bucket.targets[lane], stride, length, lane, placeMask);
        }
        for (int i = 0; i < tied; i++) {
            int from = ties[i] - 1;
            while (i + 1 < tied && ties[i + 1] == ties[i] + 1) {
                i++;
            }
            int to = ties[i] + 1;
            for (int at = from; at < to; at++) {
                long place = grid[at * Bucket.LANES + lane] & placeMask;
                Raw.putLong(words + (long) at * Long.BYTES, place);
                Raw.putLong(keys + place * Long.BYTES, elements.key(source + place * stride));
            }
            order.sortRange(keys, from, to);
            elements.store(
                    source, bucket.targets[lane] + from * stride, stride, words + (long) from * Long.BYTES, to - from);
        }
    }

    /**
     * Stores a lane's sorted values, if they are wanted. Records in {@code ties} each position whose leading bits equal
     * those of the position before, and returns the number of such positions.
     */
    private int storeValues(long source, long target, long stride, int length, int lane, int placeMask) {
        int bytes = elements.bytes;
        boolean isWanted = elements.values != 0;
        long from = elements.keys + source * bytes;
        long to = elements.values + target * bytes;
        long step = stride * bytes;
        int[] cells = grid;
        int tied = 0;
        for (int i = 0, last = ~cells[lane] | placeMask; i < length; i++, to += step) {
            int cell = cells[i * Bucket.LANES + lane];
            if (isWanted) {
                Raw.putBits(bytes, to, Raw.getBits(bytes, from + (cell & placeMask) * step));
            }
            if ((cell | placeMask) == last) {
                ties[tied++] = i;
            }
            last = cell | placeMask;
        }
        return tied;
    }

    private void storeIndices(long target, long stride, int length, int lane, int placeMask) {
        int[] cells = grid;
        long to = elements.indices + target * Integer.BYTES;
        for (int i = 0; i < length; i++, to += stride * Integer.BYTES) {
            Raw.putInt(to, cells[i * Bucket.LANES + lane] & placeMask);
        }
    }
}
