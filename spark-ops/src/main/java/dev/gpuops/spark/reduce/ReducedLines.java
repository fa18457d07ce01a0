package dev.gpuops.spark.reduce;

import dev.gpuops.ErrorClass;
import dev.gpuops.Lines;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ListsBuilder;
import dev.gpuops.spark.column.Shape;
import java.util.Arrays;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/**
 * Finds the lines of a column that a {@link Reduction} combines, and builds the nesting and the NULLs of the results. A
 * line is the set of elements that are reduced to one result.
 */
final class ReducedLines {
    private final Column arrays;
    private final int dimension;
    private final Lines request = new Lines();

    /** Marks the numbers that are NULL, or are inside a NULL list. */
    private final BitSet absent;

    private final ListsBuilder[] levels;
    private final BitSet nulls = new BitSet();
    private int results;

    ReducedLines(Column arrays, int dimension, int rows, BitSet skipped) {
        this.arrays = arrays;
        this.dimension = dimension;
        absent = (BitSet) arrays.numbers().nulls().clone();
        for (int level = 1; level < arrays.rank(); level++) {
            Column lists = arrays.level(level);
            lists.nulls().stream().forEach(list -> absent.set(lists.firstNumber(list), lists.firstNumber(list + 1)));
        }
        levels = new ListsBuilder[dimension == Reduction.ALL ? 0 : arrays.rank() - 1];
        Arrays.setAll(levels, level -> new ListsBuilder());
        if (arrays.isRegular()
                && arrays.count() == rows
                && skipped.isEmpty()
                && arrays.numbers().count() > 0) {
            addRegular(rows);
        } else {
            for (int row = 0; row < rows; row++) {
                add(0, arrays.entryOf(row), skipped.get(row));
            }
        }
    }

    private void addRegular(int rows) {
        Shape shape = arrays.shapeOf(0);
        int outer = rows;
        results = rows;
        for (int level = 0; level < levels.length; level++) {
            int size = shape.size(level < dimension ? level : level + 1);
            levels[level].add(size, results);
            results *= size;
            outer = level < dimension ? results : outer;
        }
        request.add(0, outer, arrays.numbers().count() / results, results / outer);
    }

    /** Adds the results of one list, whose level is the reduced dimension or an outer one. */
    private void add(int level, int list, boolean isSkipped) {
        Column.Lists lists = (Column.Lists) arrays.level(level);
        boolean isNull = isSkipped || lists.nulls().get(list);
        int first = lists.firstNumber(list);
        if (level == levels.length) {
            addLines(first, isNull ? 0 : lists.firstNumber(list + 1) - first, 1);
        } else if (isNull) {
            levels[level].addNull();
        } else if (level < dimension) {
            levels[level].add(lists.length(list), 1);
            for (int child = lists.start(list); child < lists.start(list + 1); child++) {
                add(level + 1, child, false);
            }
        } else {
            addAcross(level, lists, list);
        }
    }

    /**
     * Adds the results of a list of arrays that are combined element by element. A NULL array either has no numbers, or
     * has numbers that are marked in {@code absent}.
     */
    private void addAcross(int level, Column.Lists lists, int list) {
        Column rows = lists.child();
        int model = rows.nulls().nextClearBit(lists.start(list));
        if (model >= lists.start(list + 1)) {
            levels[level].add(0, 1);
            return;
        }
        Shape shape = rows.shapeOf(model);
        for (int row = model; row < lists.start(list + 1); row++) {
            if (!rows.nulls().get(row)) {
                requireShape(rows, row, shape, 0);
            } else if ((rows.firstNumber(row + 1) - rows.firstNumber(row)) % Math.max(1, shape.elements()) != 0) {
                throw ErrorClass.NULL_ELEMENT.error("a has a NULL row over stray numbers, which cannot be skipped.");
            }
        }
        for (int depth = 0, count = 1; depth < shape.rank() && count > 0; count *= shape.size(depth++)) {
            levels[level + depth].add(shape.size(depth), count);
        }
        int inner = (int) shape.elements();
        if (inner > 0) {
            int first = rows.firstNumber(model);
            addLines(first, (lists.firstNumber(list + 1) - first) / inner, inner);
        }
    }

    private void requireShape(Column column, int entry, Shape shape, int depth) {
        if (column instanceof Column.Lists lists) {
            if (lists.nulls().get(entry)) {
                throw ErrorClass.NULL_ELEMENT.error(
                        "a has a NULL array inside one of the rows that dim %d combines.", dimension + 1);
            }
            if (lists.length(entry) != shape.size(depth)) {
                throw ErrorClass.RAGGED_ARRAY.error(
                        "a has rows of %d and of %d elements, so it cannot be reduced across them (dim %d).",
                        shape.size(depth), lists.length(entry), dimension + 1);
            }
            for (int child = lists.start(entry); depth + 1 < shape.rank() && child < lists.start(entry + 1); child++) {
                requireShape(lists.child(), child, shape, depth + 1);
            }
        }
    }

    /**
     * Adds {@code inner} interleaved lines to the request. An empty line still needs a result slot, so it reduces one
     * arbitrary number, and its result is marked NULL.
     */
    private void addLines(int first, int length, int inner) {
        request.add(length == 0 ? 0 : first, 1, Math.max(1, length), inner);
        int end = first + length * inner;
        for (int line = 0; line < inner; line++, results++) {
            int at = first + line;
            while (at < end && absent.get(at)) {
                at += inner;
            }
            if (at >= end) {
                nulls.set(results);
            }
        }
    }

    Lines request() {
        return request;
    }

    int results() {
        return results;
    }

    /** Returns a flag for each number, set if the reduction must skip it, or null if no number is skipped. */
    byte @Nullable [] skippedElements() {
        if (absent.isEmpty()) {
            return null;
        }
        byte[] flags = new byte[arrays.numbers().count()];
        absent.stream().forEach(index -> flags[index] = 1);
        return flags;
    }

    /** Wraps the lines' flat results in the result's nested lists. */
    Column around(Column.Numbers numbers) {
        Column column = new Column.Numbers(results, nulls, numbers.buffer());
        for (int level = levels.length - 1; level >= 0; level--) {
            column = levels[level].build(column);
        }
        return column;
    }
}
