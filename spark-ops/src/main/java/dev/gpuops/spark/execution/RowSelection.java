package dev.gpuops.spark.execution;

import dev.gpuops.Slices;
import dev.gpuops.spark.column.Column;
import java.util.Arrays;
import java.util.List;

/** Some rows of a batch, as ranges. */
public final class RowSelection {
    @FunctionalInterface
    public interface RangeConsumer {
        void accept(int from, int to);
    }

    /** The ranges, as consecutive pairs of an inclusive start and an exclusive end. */
    private int[] bounds = new int[2];

    private int size;
    private int count;

    /** Concatenates the selections, in order. */
    public static RowSelection concat(List<RowSelection> parts) {
        RowSelection all = new RowSelection();
        parts.forEach(part -> part.forEachRange(all::add));
        return all;
    }

    /** Appends the range of rows from {@code from}, inclusive, to {@code to}, exclusive. */
    void add(int from, int to) {
        count += to - from;
        if (size > 0 && bounds[size - 1] == from) {
            bounds[size - 1] = to;
            return;
        }
        if (size == bounds.length) {
            bounds = Arrays.copyOf(bounds, 2 * size);
        }
        bounds[size++] = from;
        bounds[size++] = to;
    }

    public void forEachRange(RangeConsumer consumer) {
        for (int i = 0; i < size; i += 2) {
            consumer.accept(bounds[i], bounds[i + 1]);
        }
    }

    public int count() {
        return count;
    }

    public int first() {
        return bounds[0];
    }

    /**
     * The stride, in numbers, between the selected rows in a column where they all have the same shape. It is 0 for a
     * constant column, and otherwise -1 if the selection is not a single range.
     */
    public long strideIn(Column column) {
        if (column.count() == 1) {
            return 0;
        }
        return size == 2 ? column.firstNumber(first() + 1) - column.firstNumber(first()) : -1;
    }

    /** The index in the column's numbers at which the first selected row begins. */
    public long startIn(Column column) {
        return column.firstNumber(column.entryOf(first()));
    }

    /** The index in the column's numbers at which each selected row begins. */
    public long[] startsIn(Column column) {
        long[] starts = new long[count];
        for (int i = 0, next = 0; i < size; i += 2) {
            for (int row = bounds[i]; row < bounds[i + 1]; row++) {
                starts[next++] = column.firstNumber(column.entryOf(row));
            }
        }
        return starts;
    }

    /** Returns the selected rows of a column as slices of its device buffer. The rows must all have the same shape. */
    public Slices slices(Invocation call, Column column) {
        long stride = strideIn(column);
        return stride >= 0
                ? Slices.strided(call.onDevice(column), startIn(column), stride, count)
                : Slices.at(call.onDevice(column), startsIn(column));
    }
}
