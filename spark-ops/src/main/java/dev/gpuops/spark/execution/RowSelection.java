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

    /** From, to, from, to. */
    private int[] bounds = new int[2];

    private int size;
    private int count;

    /** The rows of each of these in turn. */
    public static RowSelection concat(List<RowSelection> parts) {
        RowSelection all = new RowSelection();
        parts.forEach(part -> part.forEachRange(all::add));
        return all;
    }

    /** Adds rows after all others. */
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

    /** How far apart these rows' numbers begin in a column where they have one shape, or -1 if that varies. */
    public long strideIn(Column column) {
        if (column.count() == 1) {
            return 0;
        }
        return size == 2 ? column.firstNumber(first() + 1) - column.firstNumber(first()) : -1;
    }

    /** Where the first row's numbers begin. */
    public long startIn(Column column) {
        return column.firstNumber(column.entryOf(first()));
    }

    /** Where each row's numbers begin. */
    public long[] startsIn(Column column) {
        long[] starts = new long[count];
        for (int i = 0, next = 0; i < size; i += 2) {
            for (int row = bounds[i]; row < bounds[i + 1]; row++) {
                starts[next++] = column.firstNumber(column.entryOf(row));
            }
        }
        return starts;
    }

    /** These rows of a column on the device, in which they have one shape. */
    public Slices slices(Invocation call, Column column) {
        long stride = strideIn(column);
        return stride >= 0
                ? Slices.strided(call.onDevice(column), startIn(column), stride, count)
                : Slices.at(call.onDevice(column), startsIn(column));
    }
}
