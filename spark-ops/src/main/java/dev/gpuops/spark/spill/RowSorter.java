package dev.gpuops.spark.spill;

import dev.gpuops.spark.errors.Errors;
import java.io.IOException;
import java.util.Comparator;
import java.util.function.ToLongFunction;
import org.apache.spark.SparkEnv;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.execution.UnsafeExternalRowSorter;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.util.collection.unsafe.sort.PrefixComparators;
import org.apache.spark.util.collection.unsafe.sort.RecordComparator;
import org.jspecify.annotations.Nullable;
import scala.collection.Iterator;

/** Spark's external sorter of rows, which takes the task's execution memory and spills. It is not stable. */
public final class RowSorter {
    private final UnsafeExternalRowSorter sorter;

    /**
     * Creates a sorter that orders rows by a prefix, which it computes once for each row as it is added.
     *
     * @param then the order of rows with equal prefixes. Without one, Spark can use its radix sort.
     */
    public RowSorter(StructType schema, ToLongFunction<InternalRow> prefixOf, @Nullable Comparator<InternalRow> then) {
        UnsafeExternalRowSorter.PrefixComputer prefixes = new UnsafeExternalRowSorter.PrefixComputer() {
            private final Prefix prefix = new Prefix();

            @Override
            public Prefix computePrefix(InternalRow row) {
                prefix.value = prefixOf.applyAsLong(row);
                return prefix;
            }
        };
        try {
            sorter = UnsafeExternalRowSorter.createWithRecordComparator(
                    schema,
                    () -> new RowOrder(schema.size(), then),
                    PrefixComparators.LONG,
                    prefixes,
                    SparkEnv.get().memoryManager().pageSizeBytes(),
                    then == null);
        } catch (IOException e) {
            throw Errors.rethrow(e);
        }
    }

    public void add(UnsafeRow row) {
        try {
            sorter.insertRow(row);
        } catch (IOException e) {
            throw Errors.rethrow(e);
        }
    }

    /** Adds some {@code UnsafeRow}s, and returns all rows in order. */
    public Iterator<InternalRow> sort(Iterator<InternalRow> rows) {
        while (rows.hasNext()) {
            add((UnsafeRow) rows.next());
        }
        return sorted();
    }

    /** Each row is valid until the next. */
    public Iterator<InternalRow> sorted() {
        try {
            return sorter.sort();
        } catch (IOException e) {
            throw Errors.rethrow(e);
        }
    }

    private static final class RowOrder extends RecordComparator {
        private final UnsafeRow left;
        private final UnsafeRow right;
        private final @Nullable Comparator<InternalRow> order;

        RowOrder(int fields, @Nullable Comparator<InternalRow> order) {
            this.left = new UnsafeRow(fields);
            this.right = new UnsafeRow(fields);
            this.order = order;
        }

        @Override
        public int compare(
                Object leftBase, long leftOffset, int leftLength, Object rightBase, long rightOffset, int rightLength) {
            // The lengths include the sorter's own header, and no order here needs them.
            left.pointTo(leftBase, leftOffset, 0);
            right.pointTo(rightBase, rightOffset, 0);
            return order == null ? 0 : order.compare(left, right);
        }
    }
}
