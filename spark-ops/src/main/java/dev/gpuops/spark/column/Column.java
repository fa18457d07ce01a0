package dev.gpuops.spark.column;

import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * The values of one expression for all rows of a batch, laid out as in Arrow: all numbers contiguous in one buffer,
 * under one level of {@link Lists} for each level of nesting. The numbers may be on the device; sizes, offsets and NULL
 * flags are always on the host.
 *
 * <p>A column with one entry is a constant: every row of the batch has that entry.
 */
public sealed interface Column {
    /** The number of entries. */
    int count();

    /** Which entries are NULL. What such an entry holds is arbitrary. */
    BitSet nulls();

    /** Returns a column with the same entries, in which each buffer is replaced by the result of {@code replace}. */
    Column withBuffers(UnaryOperator<ColumnBuffer> replace);

    record Numbers(int count, BitSet nulls, ColumnBuffer buffer) implements Column {
        @Override
        public Numbers withBuffers(UnaryOperator<ColumnBuffer> replace) {
            return new Numbers(count, nulls, replace.apply(buffer));
        }
    }

    /**
     * A column of lists. Each list is a range of consecutive entries in the child column.
     *
     * @param size the length of every list, or {@link Shape#UNKNOWN} if there are offsets or no lists
     * @param offsets the start of each list followed by the end of the last, or null if all lists have the same length
     */
    @SuppressWarnings("ArrayRecordComponent")
    record Lists(int count, BitSet nulls, int size, int @Nullable [] offsets, Column child) implements Column {
        /**
         * Creates lists from offsets. If all lists have the same length, it stores that length and drops the offsets.
         */
        public static Lists at(int[] offsets, int count, BitSet nulls, Column child) {
            int size = count == 0 ? Shape.UNKNOWN : offsets[1];
            for (int list = 1; list < count; list++) {
                if (offsets[list + 1] - offsets[list] != size) {
                    return new Lists(count, nulls, Shape.UNKNOWN, offsets, child);
                }
            }
            return new Lists(count, nulls, size, null, child);
        }

        /** The child index at which a list begins. Passing {@code count} gives the end of the last list. */
        public int start(int list) {
            return offsets == null ? list * size : offsets[list];
        }

        public int length(int list) {
            return offsets == null ? size : offsets[list + 1] - offsets[list];
        }

        public Lists withChild(Column other) {
            return new Lists(count, nulls, size, offsets, other);
        }

        @Override
        public Lists withBuffers(UnaryOperator<ColumnBuffer> replace) {
            return withChild(child.withBuffers(replace));
        }
    }

    /**
     * A column of structs, with a child column for each field. Only results are structs: each field of a struct operand
     * is passed as a separate operand.
     */
    record Structs(int count, BitSet nulls, List<Column> fields) implements Column {
        @Override
        public Structs withBuffers(UnaryOperator<ColumnBuffer> replace) {
            return new Structs(
                    count,
                    nulls,
                    fields.stream().map(field -> field.withBuffers(replace)).toList());
        }
    }

    /** A result column of UTF-8 strings, stored as lists of bytes. */
    record Strings(int count, BitSet nulls, Lists bytes) implements Column {
        @Override
        public Strings withBuffers(UnaryOperator<ColumnBuffer> replace) {
            return new Strings(count, nulls, bytes.withBuffers(replace));
        }
    }

    /** Nests the entries of {@code innermost} into {@code count} arrays that all have the given shape. */
    static Column regular(int count, Shape shape, Column innermost) {
        return regular(count, shape, 0, innermost);
    }

    private static Column regular(int count, Shape shape, int level, Column innermost) {
        if (level == shape.rank()) {
            return innermost;
        }
        int size = shape.size(level);
        Column child = regular(Math.multiplyExact(count, Math.max(0, size)), shape, level + 1, innermost);
        return new Lists(count, new BitSet(), size, null, child);
    }

    /** The index of a row's entry: 0 in a constant column, otherwise the row index. */
    default int entryOf(int row) {
        return count() == 1 ? 0 : row;
    }

    /** The number of levels of lists. */
    default int rank() {
        return this instanceof Lists lists ? 1 + lists.child().rank() : 0;
    }

    /** The nested column at the given depth. Level 0 is this column. */
    default Column level(int level) {
        return level == 0 ? this : ((Lists) this).child().level(level - 1);
    }

    /** The numbers under all levels of lists. */
    default Numbers numbers() {
        return this instanceof Lists lists ? lists.child().numbers() : (Numbers) this;
    }

    /**
     * The index in {@code numbers()} of an entry's first number. Passing {@code count} gives the end of the last entry.
     */
    default int firstNumber(int entry) {
        return this instanceof Lists lists ? lists.child().firstNumber(lists.start(entry)) : entry;
    }

    /** Whether all entries are rectangular, have one shape, and hold no NULL. */
    default boolean isRegular() {
        return nulls().isEmpty()
                && (!(this instanceof Lists lists)
                        || (lists.offsets() == null && lists.child().isRegular()));
    }

    /** The shape of an entry, judged by its first list at each level. */
    default Shape shapeOf(int entry) {
        int[] sizes = new int[rank()];
        readSizes(entry, sizes, 0);
        return Shape.of(sizes);
    }

    /**
     * Writes the sizes of an entry's shape into {@code sizes}, starting at index {@code at}, and returns the index
     * after the last size. An {@code entry} of -1 means that there is no list to measure, because the enclosing list is
     * empty.
     */
    default int readSizes(int entry, int[] sizes, int at) {
        if (!(this instanceof Lists lists)) {
            return at;
        }
        sizes[at] = entry >= 0 ? lists.length(entry) : lists.count() == 0 ? lists.size() : Shape.UNKNOWN;
        return lists.child().readSizes(entry >= 0 && sizes[at] > 0 ? lists.start(entry) : -1, sizes, at + 1);
    }

    /**
     * Returns a range of entries, without copying the numbers. The column must be lists or numbers, on the host. The
     * caller closes the new column's buffer.
     */
    default Column slice(int from, int to) {
        BitSet nulls = nulls().get(from, to);
        if (!(this instanceof Lists lists)) {
            return new Numbers(to - from, nulls, numbers().buffer().slice(from, to));
        }
        int first = lists.start(from);
        Column child = lists.child().slice(first, lists.start(to));
        if (lists.offsets() == null) {
            return new Lists(to - from, nulls, from == to ? Shape.UNKNOWN : lists.size(), null, child);
        }
        int[] offsets = new int[to - from + 1];
        Arrays.setAll(offsets, list -> lists.start(from + list) - first);
        return Lists.at(offsets, to - from, nulls, child);
    }
}
