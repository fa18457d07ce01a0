package dev.gpuops.spark.io;

import dev.gpuops.spark.column.Limits;
import java.io.IOException;
import org.apache.arrow.memory.ArrowBuf;
import org.jspecify.annotations.Nullable;

/**
 * The entries of a column that are read at once.
 *
 * @param validity Arrow's bitmap, from the byte that holds the bit of entry {@code from}; null if no entry is NULL
 */
record Slice(
        long from, int count, BufferOwner memory, @Nullable ArrowBuf validity) {
    Slice(long from, int count, BufferOwner memory) {
        this(from, count, memory, null);
    }

    /** Entries of a column inside this one. */
    Slice inner(long start, long length) {
        // Spark spends 8 bytes on an entry that has none in the file, such as an empty list.
        if (length > Integer.MAX_VALUE - Long.BYTES) {
            throw Limits.tooLarge(length + " elements in " + count + " lists");
        }
        return new Slice(start, (int) length, memory);
    }

    Slice withValidity(Region bitmap) throws IOException {
        return new Slice(from, count, memory, bits(bitmap));
    }

    boolean isNull(int index) {
        return validity != null && !bit(validity, index);
    }

    /** These entries of a region in which each has {@code width} bytes. */
    ArrowBuf read(Region region, long width) throws IOException {
        return region.read(Math.multiplyExact(from, width), count * width, memory);
    }

    ArrowBuf bits(Region bitmap) throws IOException {
        return bitmap.read(from / Byte.SIZE, (from % Byte.SIZE + count + Byte.SIZE - 1) / Byte.SIZE, memory);
    }

    /** An entry of what {@link #bits} gave. */
    boolean bit(ArrowBuf bits, int index) {
        long bit = from % Byte.SIZE + index;
        return (bits.getByte(bit / Byte.SIZE) >> (int) (bit % Byte.SIZE) & 1) != 0;
    }

    /** Where each entry begins, and the last one ends. They are checked to be in order. */
    long[] offsets(Region region, int width) throws IOException {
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
