package dev.gpuops.spark.execution;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.jspecify.annotations.Nullable;

/** The kept columns of a batch, and the group of each row. The groups are run-length encoded. */
final class GroupedRows extends KeptColumns {
    final GroupTable table;
    private final List<GroupTable.Group> groups = new ArrayList<>();

    /** The exclusive end row of each run. */
    private int[] ends = new int[16];

    private int createdBefore;

    GroupedRows(GroupTable table, KeptColumns like) {
        super(like);
        this.table = table;
    }

    @Override
    KeptColumns another() {
        return new GroupedRows(table, this);
    }

    @Override
    void clear() {
        super.clear();
        groups.clear();
        createdBefore = table.created;
    }

    @Override
    boolean add(InternalRow row) {
        return addRun(table.groupOf(row, true), 1) && super.add(row);
    }

    @Override
    int add(ColumnarBatch source, int from, int to) {
        int rows = table.isGlobal ? to - from : 1;
        if (!addRun(table.groupOf(source.getRow(from), true), rows)) {
            return 0;
        }
        // Stop before a row that would create a new group, since the batch may have no room for another state.
        while (from + rows < to && addRun(table.groupOf(source.getRow(from + rows), false), 1)) {
            rows++;
        }
        return super.add(source, from, from + rows);
    }

    private boolean addRun(GroupTable.@Nullable Group group, int rows) {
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

    /**
     * Splits the selected rows of a batch by group. {@code firstRow} is the index of the batch's first row in this
     * object.
     */
    Map<GroupTable.Group, RowSelection> divide(RowSelection rows, int firstRow) {
        Map<GroupTable.Group, RowSelection> divided = new LinkedHashMap<>();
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
    long bytes() {
        return Math.max(table.bytesOfNew(table.created - createdBefore), super.bytes());
    }
}
