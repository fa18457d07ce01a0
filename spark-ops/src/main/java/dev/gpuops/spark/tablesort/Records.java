package dev.gpuops.spark.tablesort;

import java.util.Arrays;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.array.ByteArrayMethods;
import org.jspecify.annotations.Nullable;

/**
 * Rows back to back, in the one form that a sort stages, shuffles, keeps and spills: for each its position in the input
 * (a long), its size (an int), and its bytes. This class is a growing array of them.
 */
final class Records {
    static final int HEADER_BYTES = Long.BYTES + Integer.BYTES;

    static final long FIRST = Platform.BYTE_ARRAY_OFFSET;
    private static final int PAIR_BYTES = 2 * Long.BYTES;

    private byte[] bytes;
    private int size;

    Records(int capacity) {
        bytes = new byte[capacity];
    }

    static long position(@Nullable Object base, long record) {
        return Platform.getLong(base, record);
    }

    /** The bytes of a record, with its header. */
    static int length(@Nullable Object base, long record) {
        return HEADER_BYTES + Platform.getInt(base, record + Long.BYTES);
    }

    /** Copies a row or a record. A short one goes as a few words that may overlap, since a loop or a bulk copy is slow to start. */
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

    /** One record by itself. */
    static byte[] of(UnsafeRow row) {
        Records one = new Records(HEADER_BYTES + row.getSizeInBytes());
        one.add(0, row);
        return one.bytes;
    }

    void add(long position, UnsafeRow row) {
        long record = append(HEADER_BYTES + row.getSizeInBytes());
        Platform.putLong(bytes, record, position);
        Platform.putInt(bytes, record + Long.BYTES, row.getSizeInBytes());
        copy(row.getBaseObject(), row.getBaseOffset(), bytes, record + HEADER_BYTES, row.getSizeInBytes());
    }

    /** Returns its length. */
    int add(@Nullable Object base, long record) {
        int length = length(base, record);
        long target = append(length);
        copy(base, record, bytes, target, length);
        return length;
    }

    /** Makes room at the end, and returns where it is for {@link Platform}. */
    long append(int length) {
        if (length > bytes.length - size) {
            long needed = (long) size + length;
            bytes = Arrays.copyOf(
                    bytes,
                    Math.toIntExact(
                            Math.max(needed, Math.min(ByteArrayMethods.MAX_ROUNDED_ARRAY_LENGTH, 2L * bytes.length))));
        }
        size += length;
        return Platform.BYTE_ARRAY_OFFSET + (long) size - length;
    }

    byte[] bytes() {
        return bytes;
    }

    int size() {
        return size;
    }

    void clear() {
        size = 0;
    }
}
