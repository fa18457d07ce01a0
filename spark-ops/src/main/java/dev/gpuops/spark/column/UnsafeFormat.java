package dev.gpuops.spark.column;

import dev.gpuops.ElementType;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.catalyst.expressions.UnsafeArrayData;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * Helpers for the layout of Spark's {@code UnsafeArrayData}: the length, the NULL bits, and then the elements. Numbers
 * are stored inline. Any other element has a word that holds its offset and size.
 *
 * <p>An instance reads nested values through reusable views, where Spark would allocate an object for each value.
 */
final class UnsafeFormat {
    /** Up to this many bytes, a plain loop is faster than the fixed overhead of a bulk copy. */
    private static final int SHORT_COPY_BYTES = 128;

    private final UnsafeArrayData array = new UnsafeArrayData();
    private UnsafeRow struct = new UnsafeRow(0);

    /** Reads a nested array, which must not be NULL. The result is valid until the next call. */
    ArrayData array(SpecializedGetters parent, int index) {
        if (!isUnsafe(parent)) {
            return parent.getArray(index);
        }
        array.pointTo(base(parent), offset(parent, index), (int) parent.getLong(index));
        return array;
    }

    /** Reads a nested struct, which must not be NULL. The result is valid until the next call. */
    InternalRow struct(SpecializedGetters parent, int index, int fields) {
        if (!isUnsafe(parent)) {
            return parent.getStruct(index, fields);
        }
        if (struct.numFields() != fields) {
            struct = new UnsafeRow(fields);
        }
        struct.pointTo(base(parent), offset(parent, index), (int) parent.getLong(index));
        return struct;
    }

    private static boolean isUnsafe(SpecializedGetters parent) {
        return parent instanceof UnsafeRow || parent instanceof UnsafeArrayData;
    }

    private static Object base(SpecializedGetters parent) {
        return parent instanceof UnsafeRow row ? row.getBaseObject() : ((UnsafeArrayData) parent).getBaseObject();
    }

    /** The offset of a nested value, relative to the parent's base object. */
    static long offset(SpecializedGetters parent, int index) {
        long start = parent instanceof UnsafeRow row ? row.getBaseOffset() : ((UnsafeArrayData) parent).getBaseOffset();
        return start + (parent.getLong(index) >>> Integer.SIZE);
    }

    static long headerBytes(int length) {
        return Long.BYTES + ((length + 63L) >>> 6) * Long.BYTES;
    }

    /**
     * The size in bytes of an array of this shape. It is a double, since the size of an oversized array may overflow a
     * long.
     */
    static double bytes(Shape shape, ElementType type) {
        double bytes = type.isComplex() ? 3 * Long.BYTES : 0;
        for (int level = shape.rank() - 1; level >= 0; level--) {
            int length = Math.max(0, shape.size(level));
            bytes = headerBytes(length) + (double) length * (bytes == 0 ? type.bytes() : Long.BYTES + bytes);
        }
        return bytes;
    }

    static void copy(@Nullable Object base, long source, @Nullable Object targetBase, long target, long bytes) {
        if (bytes > SHORT_COPY_BYTES || bytes % Long.BYTES != 0) {
            Platform.copyMemory(base, source, targetBase, target, bytes);
            return;
        }
        for (int at = 0; at < (int) bytes; at += Long.BYTES) {
            Platform.putLong(targetBase, target + at, Platform.getLong(base, source + at));
        }
    }
}
