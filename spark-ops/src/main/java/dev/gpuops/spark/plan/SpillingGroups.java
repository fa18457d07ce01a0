package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.Grouping;
import dev.gpuops.spark.execution.Projections;
import dev.gpuops.spark.spill.RowSorter;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;
import scala.collection.Iterator;

/**
 * Groups the rows of a {@link GpuPartialAggregateExec} by its keys. Only a limited number of groups have a state on the
 * device. The rows of any further group are set aside in Spark's external sorter, which uses the task's execution
 * memory and can spill. Those rows are replayed after the rest of the input, group by group, so that each group still
 * gives one result.
 */
final class SpillingGroups implements Grouping {
    private final UnsafeProjection keyOf;
    private final StructType inputSchema;
    private @Nullable RowSorter waiting;
    private @Nullable UnsafeProjection toUnsafe;
    private boolean isSecondPass;
    private int arrivals;

    SpillingGroups(List<Expression> keys, StructType inputSchema) {
        this.keyOf = Projections.unsafe(keys);
        this.inputSchema = inputSchema;
    }

    /** The input, and then the rows that were set aside from it. */
    Iterator<?> withSecondPass(Iterator<?> input) {
        return input.<Object>concat(() -> {
            isSecondPass = true;
            return waiting == null ? Iterator.empty() : waiting.sorted().map(row -> row);
        });
    }

    @Override
    public Object keyOf(InternalRow row) {
        return keyOf.apply(row);
    }

    @Override
    public boolean setAside(InternalRow row) {
        if (isSecondPass) {
            return false;
        }
        if (waiting == null || toUnsafe == null) {
            toUnsafe = UnsafeProjection.create(inputSchema);
            waiting = new RowSorter(inputSchema, this::hashThenArrival, null);
        }
        waiting.add(toUnsafe.apply(row));
        return true;
    }

    /** A collision of hashes only means that the colliding groups are on the device at the same time. */
    private long hashThenArrival(InternalRow row) {
        return ((long) keyOf(row).hashCode() << Integer.SIZE) | Integer.toUnsignedLong(arrivals++);
    }
}
