package dev.gpuops.spark.column;

import java.util.Arrays;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/**
 * Collects the lengths of one level of {@link Column.Lists}. It stores no offsets while all lists have the same length.
 */
public final class ListsBuilder {
    private final BitSet nulls = new BitSet();
    private int count;
    private int size = Shape.UNKNOWN;
    private int @Nullable [] offsets;
    private int entries;

    /**
     * Appends {@code lists} lists of the given length. Even if {@code lists} is 0, an empty level records that length
     * as its size.
     */
    public void add(int length, int lists) {
        long total = entries + (long) length * lists;
        if (total > Integer.MAX_VALUE) {
            throw Limits.tooLarge(total + " elements");
        }
        if (length != size || offsets != null) {
            addOfOtherSize(length, lists);
        }
        count += lists;
        entries = (int) total;
    }

    private void addOfOtherSize(int length, int lists) {
        if (count == 0) {
            size = length;
            return;
        }
        int[] table = offsets;
        if (table == null) {
            table = new int[2 * count + lists + 1];
            for (int list = 0; list <= count; list++) {
                table[list] = list * size;
            }
            offsets = table;
        } else if (table.length <= count + lists) {
            table = Arrays.copyOf(table, 2 * count + lists + 1);
            offsets = table;
        }
        for (int list = 1; list <= lists; list++) {
            table[count + list] = entries + list * length;
        }
    }

    public void addNull() {
        nulls.set(count);
        add(0, 1);
    }

    boolean isRegular() {
        return offsets == null && nulls.isEmpty();
    }

    /** Drops the second half of the lists. The level must be regular. */
    void halve() {
        count /= 2;
        entries /= 2;
    }

    public Column.Lists build(Column child) {
        return new Column.Lists(count, nulls, offsets == null ? size : Shape.UNKNOWN, offsets, child);
    }
}
