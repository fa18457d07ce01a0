package dev.gpuops.spark.tablesort;

import java.util.Arrays;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.array.ByteArrayMethods;
import org.jspecify.annotations.Nullable;

/** A growing byte array of rows in a {@link RowFormat}. Addresses are offsets for Spark's {@link Platform}. */
final class RowBuffer {
    /** The address of the first row. */
    static final long START = Platform.BYTE_ARRAY_OFFSET;

    private static final int PAIR_BYTES = 2 * Long.BYTES;

    private final RowFormat format;
    private byte[] bytes = {};
    private int size;

    RowBuffer(RowFormat format) {
        this.format = format;
    }

    /**
     * Copies a row. A row of 16 to 64 bytes is copied in 16-byte pieces, which may overlap, because a loop or a bulk
     * copy has a high start-up cost.
     */
    static void copy(@Nullable Object base, long source, @Nullable Object targetBase, long target, int length) {
        if (length < PAIR_BYTES || length > 4 * PAIR_BYTES) {
            Platform.copyMemory(base, source, targetBase, target, length);
            return;
        }
        copyPair(base, source, targetBase, target);
        if (length > 2 * PAIR_BYTES) {
            copyPair(base, source + PAIR_BYTES, targetBase, target + PAIR_BYTES);
        }
        if (length > 3 * PAIR_BYTES) {
            copyPair(base, source + 2 * PAIR_BYTES, targetBase, target + 2 * PAIR_BYTES);
        }
        copyPair(base, source + length - PAIR_BYTES, targetBase, target + length - PAIR_BYTES);
    }

    private static void copyPair(@Nullable Object base, long source, @Nullable Object targetBase, long target) {
        long first = Platform.getLong(base, source);
        long second = Platform.getLong(base, source + Long.BYTES);
        Platform.putLong(targetBase, target, first);
        Platform.putLong(targetBase, target + Long.BYTES, second);
    }

    void add(UnsafeRow row) {
        int rowBytes = format.isFixed() ? format.fixedBytes() : row.getSizeInBytes();
        long target = reserve(format.headerBytes() + rowBytes);
        if (!format.isFixed()) {
            Platform.putInt(bytes, target, rowBytes);
        }
        copy(row.getBaseObject(), row.getBaseOffset(), bytes, target + format.headerBytes(), rowBytes);
    }

    /** Adds a stored row, and returns its length. */
    int add(@Nullable Object base, long row) {
        int length = format.length(base, row);
        long target = reserve(length);
        copy(base, row, bytes, target, length);
        return length;
    }

    /** Appends {@code length} bytes for the caller to fill, and returns their address. It may replace the array. */
    long reserve(int length) {
        if (length > bytes.length - size) {
            long doubled = Math.min(ByteArrayMethods.MAX_ROUNDED_ARRAY_LENGTH, 2L * bytes.length);
            bytes = Arrays.copyOf(bytes, Math.toIntExact(Math.max((long) size + length, doubled)));
        }
        size += length;
        return end() - length;
    }

    /** The address of the row after the one at an address. */
    long next(long row) {
        return row + format.length(bytes, row);
    }

    /** The address after the last row. */
    long end() {
        return START + size;
    }

    byte[] bytes() {
        return bytes;
    }

    /** The bytes in use. */
    int size() {
        return size;
    }

    void clear() {
        size = 0;
    }
}
