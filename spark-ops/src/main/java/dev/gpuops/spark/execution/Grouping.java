package dev.gpuops.spark.execution;

import org.apache.spark.sql.catalyst.InternalRow;

/** Tells an {@link Aggregation} which group a row is in. */
@FunctionalInterface
public interface Grouping {
    /** All rows are one group, so that they need not be looked at. */
    Grouping GLOBAL = row -> true;

    /** The key of a row's group. If it is an {@code UnsafeRow}, it need only be valid until the next row. */
    Object keyOf(InternalRow row);

    /** Offered a row whose group has no room on the device. Returns whether it will give that row again later. */
    default boolean setAside(InternalRow row) {
        return false;
    }
}
