package dev.gpuops.spark.io;

import dev.gpuops.spark.column.Limits;
import java.io.IOException;
import org.apache.arrow.memory.ArrowBuf;
import org.jspecify.annotations.Nullable;

/**
 * A range of a column's entries that are read together.
 *
 * @param validity Arrow's validity bitmap, starting at the byte that holds the bit of entry {@code from}; null if no
 *     entry is NULL
 */
public record Slice(
        long from, int count, BufferOwner memory, @Nullable ArrowBuf validity) {
    public Slice(long from, int count, BufferOwner memory) {
        this(from, count, memory, null);
    }

    /** Returns a slice of a child column, such as the elements of this slice's lists, with the same buffer owner. */
    public Slice inner(long start, long length) {
        // Limits the count, since Spark uses 8 bytes even for an entry that takes none in the file, like an empty list.
        if (length > Integer.MAX_VALUE - Long.BYTES) {
            throw Limits.tooLarge(length + " elements in " + count + " lists");
        }
        return new Slice(start, (int) length, memory);
    }

    public Slice withValidity(Region bitmap) throws IOException {
        return new Slice(from, count, memory, bits(bitmap));
    }

    public boolean isNull(int index) {
        return validity != null && !bit(validity, index);
    }

    /** Reads this slice's entries from a region in which each entry has {@code width} bytes. */
    public ArrowBuf read(Region region, long width) throws IOException {
        return region.read(Math.multiplyExact(from, width), count * width, memory);
    }

    public ArrowBuf bits(Region bitmap) throws IOException {
        return bitmap.read(from / Byte.SIZE, (from % Byte.SIZE + count + Byte.SIZE - 1) / Byte.SIZE, memory);
    }

    /** Returns the bit of this slice's entry {@code index}, in a bitmap that {@link #bits} returned. */
    public boolean bit(ArrowBuf bits, int index) {
        long bit = from % Byte.SIZE + index;
        return (bits.getByte(bit / Byte.SIZE) >> (int) (bit % Byte.SIZE) & 1) != 0;
    }

    /** Reads the start offset of each entry and the end offset of the last, and checks that they are in order. */
    public long[] offsets(Region region, int width) throws IOException {
        if (count == 0) {
            return new long[1];
        }
        ArrowBuf stored = region.read(Math.multiplyExact(from, width), (count + 1L) * width, memory);
        long[] offsets = new long[count + 1];
        for (int i = 0; i <= count; i++) {
            offsets[i] = NumberVector.get(stored, i, width);
            if (offsets[i] < (i == 0 ? 0 : offsets[i - 1])) {
                throw ReadErrors.corrupt("its offset %d is negative or out of order", offsets[i]);
            }
        }
        return offsets;
    }
}
