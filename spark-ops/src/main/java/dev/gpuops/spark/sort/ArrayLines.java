package dev.gpuops.spark.sort;

import dev.gpuops.ErrorClass;
import dev.gpuops.Lines;
import dev.gpuops.spark.column.Column;
import java.util.Arrays;
import java.util.BitSet;
import java.util.stream.Stream;

/**
 * Splits a column of arrays into lines: the sequences of elements along one dimension, each of which is sorted
 * independently. The lines cover all elements, in order.
 *
 * @param rank the number of list levels above the elements
 * @param skipped the rows whose elements are left in their original order
 */
record ArrayLines(Column arrays, int rank, int dimension, BitSet skipped) {
    static final int FIRST_LONGER_THAN_ONE = -1;

    /** Receives the fields of one {@link Lines.Part}. */
    @FunctionalInterface
    interface PartConsumer {
        void accept(int offset, int outer, int length, int inner);
    }

    /**
     * Passes each rectangular part of the column to the consumer. Fails if an array is to be sorted across rows that
     * are NULL or differ in length.
     */
    void forEachPart(PartConsumer consumer) {
        Column.Lists[] levels = new Column.Lists[rank];
        Arrays.setAll(levels, level -> (Column.Lists) arrays.level(level));
        boolean isRegular = skipped.isEmpty()
                && Stream.of(levels)
                        .allMatch(lists ->
                                lists.offsets() == null && lists.nulls().isEmpty());
        // In a regular column all lists of a level have one shape, so one part describes all of them.
        for (int row = 0; row < (isRegular ? 1 : arrays.count()); row++) {
            int from = row;
            int to = isRegular ? arrays.count() : row + 1;
            int level = 0;
            for (; level < rank && from < to && (skipped.get(row) || !isAlong(levels[level], level, from)); level++) {
                from = levels[level].start(from);
                to = levels[level].start(to);
            }
            if (level == rank) {
                consumer.accept(from, to - from, 1, 1);
            }
            for (int list = from; level < rank && list < (isRegular ? Math.min(to, 1) : to); list++) {
                acceptList(levels, level, list, isRegular ? to : 1, consumer);
            }
        }
    }

    boolean isAlong(Column.Lists lists, int level, int first) {
        return dimension == FIRST_LONGER_THAN_ONE ? lists.length(first) != 1 : level == dimension;
    }

    /** Passes on the part for one list along the sorted dimension. The list's contents must be rectangular. */
    private static void acceptList(Column.Lists[] levels, int along, int list, int outer, PartConsumer consumer) {
        int from = levels[along].start(list);
        int to = levels[along].start(list + 1);
        int length = to - from;
        for (int level = along + 1; level < levels.length && from < to; level++) {
            Column.Lists lists = levels[level];
            for (int i = from; i < to; i++) {
                if (lists.nulls().get(i)) {
                    throw ErrorClass.NULL_ELEMENT.error(
                            "a has a NULL row, so it cannot be sorted across its rows (dim %d).", along + 1);
                }
                if (lists.length(i) != lists.length(from)) {
                    throw ErrorClass.RAGGED_ARRAY.error(
                            "a has rows of %d and of %d elements, so it cannot be sorted across them (dim %d).",
                            lists.length(from), lists.length(i), along + 1);
                }
            }
            from = lists.start(from);
            to = lists.start(to);
        }
        if (from < to) {
            consumer.accept(from, outer, length, (to - from) / length);
        }
    }
}
