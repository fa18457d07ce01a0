package dev.gpuops.spark.sort;

import dev.gpuops.spark.column.Column;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.stream.IntStream;

/** The nesting of a column after each of its {@link ArrayLines} is truncated to its first k elements. */
final class CutLines {
    /** The lists of one level that remain after truncation. */
    @SuppressWarnings("ArrayRecordComponent")
    private record KeptLists(Column.Lists source, int[] entries, int[] offsets, BitSet nulls) {
        /** The indices of the remaining entries in the level below. */
        int[] children() {
            int[] children = new int[offsets[entries.length]];
            for (int list = 0; list < entries.length; list++) {
                for (int child = offsets[list]; child < offsets[list + 1]; child++) {
                    children[child] = source.start(entries[list]) + child - offsets[list];
                }
            }
            return children;
        }
    }

    private final List<KeptLists> levels = new ArrayList<>();

    CutLines(ArrayLines lines, int k) {
        // Marks the lists that are kept whole: those below the sorted dimension, and those in a skipped row.
        BitSet whole = lines.skipped();
        for (int level = 0; level < lines.rank(); level++) {
            Column.Lists source = (Column.Lists) lines.arrays().level(level);
            int[] entries = level == 0
                    ? IntStream.range(0, source.count()).toArray()
                    : levels.get(level - 1).children();
            int[] offsets = new int[entries.length + 1];
            BitSet nulls = new BitSet();
            BitSet wholeBelow = new BitSet();
            for (int list = 0; list < entries.length; list++) {
                boolean isCut = !whole.get(list) && lines.isAlong(source, level, entries[list]);
                int length = source.length(entries[list]);
                offsets[list + 1] = offsets[list] + (isCut ? Math.min(k, length) : length);
                nulls.set(list, source.nulls().get(entries[list]));
                wholeBelow.set(offsets[list], offsets[list + 1], isCut || whole.get(list));
            }
            levels.add(new KeptLists(source, entries, offsets, nulls));
            whole = wholeBelow;
        }
    }

    /** The indices of the remaining elements, among all elements of the column. */
    int[] elements() {
        return levels.get(levels.size() - 1).children();
    }

    /** Wraps a column that has one entry for each remaining element in the truncated lists. */
    Column around(Column elements) {
        Column column = elements;
        for (int level = levels.size() - 1; level >= 0; level--) {
            KeptLists kept = levels.get(level);
            column = Column.Lists.at(kept.offsets(), kept.entries().length, kept.nulls(), column);
        }
        return column;
    }
}
