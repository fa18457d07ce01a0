package dev.gpuops.spark.column;

import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * The values of one expression for all rows of a batch, laid out as in Arrow: all numbers back to back in one buffer, under
 * a level of {@link Lists} for each level of nesting. The numbers may be on the device. All else is on the host.
 *
 * <p>A column with one entry is a constant: every row of the batch has that entry.
 */
public sealed interface Column {
    /** The number of entries. */
    int count();

    /** Which entries are NULL. What such an entry holds is arbitrary. */
    BitSet nulls();

    /** The same entries with each buffer replaced. */
    Column withBuffers(UnaryOperator<ColumnBuffer> replace);

    record Numbers(int count, BitSet nulls, ColumnBuffer buffer) implements Column {
        @Override
        public Numbers withBuffers(UnaryOperator<ColumnBuffer> replace) {
            return new Numbers(count, nulls, replace.apply(buffer));
        }
    }

    /**
     * Lists of consecutive entries of a child column.
     *
     * @param size the length of every list, or {@link Shape#UNKNOWN} if there are offsets or no lists
     * @param offsets where each list begins and the last one ends, or null if all have one size
     */
    @SuppressWarnings("ArrayRecordComponent")
    record Lists(int count, BitSet nulls, int size, int @Nullable [] offsets, Column child) implements Column {
        /** Lists at the given offsets, which are dropped if they are evenly spaced. */
        public static Lists at(int[] offsets, int count, BitSet nulls, Column child) {
            int size = count == 0 ? Shape.UNKNOWN : offsets[1];
            for (int list = 1; list < count; list++) {
                if (offsets[list + 1] - offsets[list] != size) {
                    return new Lists(count, nulls, Shape.UNKNOWN, offsets, child);
                }
            }
            return new Lists(count, nulls, size, null, child);
        }

        /** The child's entry at which a list begins. For {@code count}, it is where the last one ends. */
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

    /** A column for each field. Only results have these: each field of an operand is an operand of its own. */
    record Structs(int count, BitSet nulls, List<Column> fields) implements Column {
        @Override
        public Structs withBuffers(UnaryOperator<ColumnBuffer> replace) {
            return new Structs(
                    count,
                    nulls,
                    fields.stream().map(field -> field.withBuffers(replace)).toList());
        }
    }

    /** Marks a result's lists of bytes as strings in UTF-8. */
    record Strings(int count, BitSet nulls, Lists bytes) implements Column {
        @Override
        public Strings withBuffers(UnaryOperator<ColumnBuffer> replace) {
            return new Strings(count, nulls, bytes.withBuffers(replace));
        }
    }

    /** Puts the entries of {@code innermost} into {@code count} arrays of one shape. */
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

    /** The entry that a row has. */
    default int entryOf(int row) {
        return count() == 1 ? 0 : row;
    }

    /** The number of levels of lists. */
    default int rank() {
        return this instanceof Lists lists ? 1 + lists.child().rank() : 0;
    }

    /** The column so many levels down. */
    default Column level(int level) {
        return level == 0 ? this : ((Lists) this).child().level(level - 1);
    }

    /** The numbers under all levels of lists. */
    default Numbers numbers() {
        return this instanceof Lists lists ? lists.child().numbers() : (Numbers) this;
    }

    /** Where among those an entry begins. For {@code count}, it is where the last one ends. */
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

    /** Writes that shape's sizes into an array from {@code at} on, and returns where they end. An entry of -1 is none. */
    default int readSizes(int entry, int[] sizes, int at) {
        if (!(this instanceof Lists lists)) {
            return at;
        }
        sizes[at] = entry >= 0 ? lists.length(entry) : lists.count() == 0 ? lists.size() : Shape.UNKNOWN;
        return lists.child().readSizes(entry >= 0 && sizes[at] > 0 ? lists.start(entry) : -1, sizes, at + 1);
    }

    /** Some entries of lists or numbers on the host, with no copy of the numbers. The caller closes the new buffer. */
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
