package dev.gpuops.spark.plan;

import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.execution.Grouping;
import dev.gpuops.spark.execution.Projections;
import java.io.IOException;
import java.util.List;
import org.apache.spark.SparkEnv;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.execution.UnsafeExternalRowSorter;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.util.collection.unsafe.sort.PrefixComparators;
import org.apache.spark.util.collection.unsafe.sort.RecordComparator;
import org.jspecify.annotations.Nullable;
import scala.collection.Iterator;

/**
 * Groups the rows of a {@link GpuPartialAggregateExec} by its keys. Only a limited number of groups have a state on the
 * device. The rows of any further group are set aside in Spark's external sorter, which uses the task's execution
 * memory and can spill. Those rows are replayed after the rest of the input, group by group, so that each group still
 * gives one result.
 */
final class SpillingGroups implements Grouping {
    /**
     * Treats all records as equal, so rows are sorted by their prefix alone: the key's hash, then the arrival order. A
     * hash collision only means that the colliding groups are on the device at the same time.
     */
    private static final class AllEqual extends RecordComparator {
        @Override
        public int compare(
                Object left, long leftOffset, int leftLength, Object right, long rightOffset, int rightLength) {
            return 0;
        }
    }

    private final UnsafeProjection keyOf;
    private final StructType inputSchema;
    private @Nullable UnsafeExternalRowSorter waiting;
    private @Nullable UnsafeProjection toUnsafe;
    private boolean isSecondPass;

    SpillingGroups(List<Expression> keys, StructType inputSchema) {
        this.keyOf = Projections.unsafe(keys);
        this.inputSchema = inputSchema;
    }

    /** The input, and then the rows that were set aside from it. */
    Iterator<?> withSecondPass(Iterator<?> input) {
        return input.<Object>concat(() -> {
            isSecondPass = true;
            try {
                return waiting == null ? Iterator.empty() : waiting.sort().map(row -> row);
            } catch (IOException e) {
                throw Errors.rethrow(e);
            }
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
        try {
            if (waiting == null || toUnsafe == null) {
                toUnsafe = UnsafeProjection.create(inputSchema);
                waiting = newSorter();
            }
            waiting.insertRow(toUnsafe.apply(row));
            return true;
        } catch (IOException e) {
            throw Errors.rethrow(e);
        }
    }

    private UnsafeExternalRowSorter newSorter() throws IOException {
        UnsafeExternalRowSorter.PrefixComputer hashThenArrival = new UnsafeExternalRowSorter.PrefixComputer() {
            private final Prefix prefix = new Prefix();
            private int arrival;

            @Override
            public Prefix computePrefix(InternalRow row) {
                prefix.value = ((long) keyOf(row).hashCode() << Integer.SIZE) | Integer.toUnsignedLong(arrival++);
                return prefix;
            }
        };
        long pageBytes = SparkEnv.get().memoryManager().pageSizeBytes();
        return UnsafeExternalRowSorter.createWithRecordComparator(
                inputSchema, AllEqual::new, PrefixComparators.LONG, hashThenArrival, pageBytes, true);
    }
}
