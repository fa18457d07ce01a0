package dev.gpuops.spark.execution;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.jspecify.annotations.Nullable;

/** The group of each row of a batch, as runs of rows in one group, and whatever else travels with the rows. */
public final class GroupedRows<T, P extends PassThrough> implements PassThrough {
    private final GroupTable<T> table;
    private final boolean isGlobal;
    private final @Nullable P others;
    private final List<GroupState<T>> groups = new ArrayList<>();

    /** The row after each run. */
    private int[] ends = new int[16];

    private int createdBefore;

    GroupedRows(GroupTable<T> table, boolean isGlobal, @Nullable P others) {
        this.table = table;
        this.isGlobal = isGlobal;
        this.others = others;
    }

    public @Nullable P others() {
        return others;
    }

    @Override
    public void clear() {
        groups.clear();
        createdBefore = table.created();
        if (others != null) {
            others.clear();
        }
    }

    @Override
    public boolean add(InternalRow row) {
        return addRun(table.groupOf(row), 1) && (others == null || others.add(row));
    }

    @Override
    public int add(ColumnarBatch source, int from, int to) {
        int rows = isGlobal ? to - from : 1;
        if (!addRun(table.groupOf(source.getRow(from)), rows)) {
            return 0;
        }
        // It stops before a new group, for which the batch may have no room.
        while (from + rows < to && addRun(table.find(source.getRow(from + rows)), 1)) {
            rows++;
        }
        return others == null ? rows : others.add(source, from, from + rows);
    }

    private boolean addRun(@Nullable GroupState<T> group, int rows) {
        int runs = groups.size();
        if (runs > 0 && groups.get(runs - 1).equals(group)) {
            ends[runs - 1] += rows;
        } else if (group != null) {
            ends = runs < ends.length ? ends : Arrays.copyOf(ends, 2 * runs);
            ends[runs] = rows + (runs == 0 ? 0 : ends[runs - 1]);
            groups.add(group);
        }
        return group != null;
    }

    /** Divides some rows of a batch, which begins at {@code firstRow}, among their groups. */
    Map<GroupState<T>, RowSelection> divide(RowSelection rows, int firstRow) {
        Map<GroupState<T>, RowSelection> divided = new LinkedHashMap<>();
        rows.forEachRange((from, to) -> {
            int found = Arrays.binarySearch(ends, 0, groups.size(), firstRow + from);
            for (int run = Math.abs(found + 1), row = from; row < to; run++) {
                int end = Math.min(to, ends[run] - firstRow);
                divided.computeIfAbsent(groups.get(run), group -> new RowSelection())
                        .add(row, end);
                row = end;
            }
        });
        return divided;
    }

    @Override
    public long bytes() {
        return Math.max(table.bytesOfNew(table.created() - createdBefore), others == null ? 0 : others.bytes());
    }

    @Override
    public boolean isBorrowed() {
        return others != null && others.isBorrowed();
    }
}
