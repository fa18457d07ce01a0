package dev.gpuops.spark.execution;

import org.apache.spark.sql.catalyst.InternalRow;

/** Tells an {@link Aggregation} which group a row is in. */
@FunctionalInterface
public interface Grouping {
    /** Puts all rows in one group, so that no row needs to be inspected. */
    Grouping GLOBAL = row -> true;

    /** The key of a row's group. If it is an {@code UnsafeRow}, it need only be valid until the next row. */
    Object keyOf(InternalRow row);

    /**
     * Offers to defer a row whose group has no room on the device. Returns true if the grouping has stored the row and
     * will supply it again later.
     */
    default boolean setAside(InternalRow row) {
        return false;
    }
}
