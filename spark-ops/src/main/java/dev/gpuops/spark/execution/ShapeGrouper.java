package dev.gpuops.spark.execution;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.column.Shape;
import java.nio.IntBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/** Sorts the rows of an {@link Invocation} into {@link ShapeGroup}s, and refuses operands that are ragged or hold a NULL. */
final class ShapeGrouper {
    private final Invocation call;
    private final List<Computation.Operand> operands;
    private final Column[] columns;
    private final boolean[] isRegular;

    /** The numbers of each operand that is a parameter. */
    private final @Nullable ColumnBuffer[] parameters;

    ShapeGrouper(Invocation call) {
        this.call = call;
        this.operands = call.computation.operands();
        this.columns = new Column[operands.size()];
        this.isRegular = new boolean[columns.length];
        this.parameters = new ColumnBuffer[columns.length];
        for (int i = 0; i < columns.length; i++) {
            columns[i] = call.operand(i);
            isRegular[i] = columns[i].isRegular();
            parameters[i] = operands.get(i).isParameter() ? call.onHost(columns[i]) : null;
        }
    }

    List<ShapeGroup> group() {
        boolean allAlike = true;
        int keyLength = 0;
        for (int i = 0; i < columns.length; i++) {
            allAlike &= columns[i].count() == 1 || (isRegular[i] && parameters[i] == null);
            keyLength += parameters[i] == null ? columns[i].rank() : 2;
        }
        Map<IntBuffer, ShapeGroup> groups = new LinkedHashMap<>();
        IntBuffer key = IntBuffer.allocate(keyLength);
        BitSet skipped = call.skipped();
        for (int row = skipped.nextClearBit(0); row < call.rows(); ) {
            int nextSkipped = allAlike ? skipped.nextSetBit(row) : row + 1;
            int end = nextSkipped < 0 ? call.rows() : nextSkipped;
            measure(row, key.array(), groups.isEmpty());
            ShapeGroup group = groups.get(key);
            if (group == null) {
                group = newGroup(row);
                groups.put(IntBuffer.wrap(key.array().clone()), group);
            }
            group.rows().add(row, end);
            row = skipped.nextClearBit(end);
        }
        return List.copyOf(groups.values());
    }

    /** Writes all sizes and parameters of a row into a key, and checks its operands against those sizes. */
    private void measure(int row, int[] key, boolean isFirst) {
        for (int i = 0, at = 0; i < columns.length; i++) {
            if (parameters[i] != null) {
                key[at++] = (int) parameter(i, row);
                key[at++] = (int) (parameter(i, row) >>> Integer.SIZE);
                continue;
            }
            int entry = columns[i].entryOf(row);
            at = columns[i].readSizes(entry, key, at);
            if (!isRegular[i] && (isFirst || columns[i].count() > 1)) {
                requireRectangular(i, entry);
            }
        }
    }

    private long parameter(int operand, int row) {
        ColumnBuffer numbers = parameters[operand];
        return numbers == null ? 0 : Platform.getLong(null, numbers.address(columns[operand].entryOf(row)));
    }

    private ShapeGroup newGroup(int row) {
        List<Shape> shapes = new ArrayList<>();
        List<Long> values = new ArrayList<>();
        for (int i = 0; i < columns.length; i++) {
            shapes.add(columns[i].shapeOf(columns[i].entryOf(row)));
            values.add(parameter(i, row));
        }
        return new ShapeGroup(shapes, values, new RowSelection());
    }

    /**
     * Throws if an operand's entry is ragged or holds a NULL. It descends level by level. At each level, the range from
     * {@code from} to {@code to} is the part of the column that belongs to this entry.
     */
    private void requireRectangular(int operand, int entry) {
        Column column = columns[operand];
        for (int level = 0, from = entry, to = entry + 1; from < to; level++) {
            int firstNull = level == 0 ? -1 : column.nulls().nextSetBit(from);
            if (firstNull >= 0 && firstNull < to) {
                boolean isComplex = column instanceof Column.Numbers numbers
                        && numbers.buffer().type().isComplex();
                String what = isComplex ? "is NULL, or has a part that is NULL" : "is NULL";
                throw fault(ErrorClass.NULL_ELEMENT, operand, entry, level, firstNull - from, what);
            }
            if (!(column instanceof Column.Lists lists)) {
                return;
            }
            for (int list = from + 1; lists.offsets() != null && list < to; list++) {
                if (lists.length(list) != lists.length(from)) {
                    String what = "has length " + lists.length(list) + ", but the first at its level has "
                            + lists.length(from);
                    throw fault(ErrorClass.RAGGED_ARRAY, operand, entry, level, list - from, what);
                }
            }
            column = lists.child();
            from = lists.start(from);
            to = lists.start(to);
        }
    }

    /**
     * Builds the error for a bad element, and names the element's position in the operand.
     *
     * @param index the element's flat index among the entry's elements at {@code level}. The levels above are known to
     *     be rectangular.
     */
    private GpuOpsException fault(ErrorClass kind, int operand, int entry, int level, int index, String what) {
        Shape shape = columns[operand].shapeOf(entry);
        int firstIndex = operands.get(operand).codec().firstIndex();
        StringBuilder position = new StringBuilder();
        for (int outer = level - 1, rest = index; outer >= 0; rest /= shape.size(outer--)) {
            position.insert(0, "[" + (rest % shape.size(outer) + firstIndex) + "]");
        }
        return kind.error(
                "%s%s %s (positions count from %d).", operands.get(operand).name(), position, what, firstIndex);
    }
}
