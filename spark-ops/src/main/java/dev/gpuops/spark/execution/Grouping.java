package dev.gpuops.spark.execution;

import org.apache.spark.sql.catalyst.InternalRow;

/**
 * Tells an {@link Aggregation} which group a row is in.
 *
 * @param <T> what comes out with a group's partial results, taken from its first row
 */
public interface Grouping<T> {
    /** Whether all rows are one group, so that they need not be looked at. */
    default boolean isGlobal() {
        return false;
    }

    /** The key of a row's group. It need only be valid until the next row. */
    Object keyOf(InternalRow row);

    /** An equal key that stays valid. */
    default Object copyOf(Object key) {
        return key;
    }

    T describe(InternalRow firstRow);

    /** The size on the heap of what {@link #describe} gave, where it is known. */
    default long bytesOf(T description) {
        return 0;
    }

    /** Offered a row whose group has no room on the device. Returns whether it will give that row again later. */
    default boolean setAside(InternalRow row) {
        return false;
    }
}
