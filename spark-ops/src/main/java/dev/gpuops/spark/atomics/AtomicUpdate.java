package dev.gpuops.spark.atomics;

import dev.gpuops.AtomicOp;
import dev.gpuops.ErrorClass;
import dev.gpuops.Slices;
import dev.gpuops.Updates;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.execution.RowSelection;
import dev.gpuops.spark.execution.ShapeGroup;
import java.util.List;
import org.apache.spark.sql.types.StructType;

/**
 * Updates a copy of each row's array, and returns the copy together with the old values.
 *
 * @param operands the target and the operands, then the indices if {@code indexed}, then the values to compare for CAS
 */
record AtomicUpdate(
        String name, AtomicOp op, List<Operand> operands, boolean indexed, int firstIndex, Codec values, Codec old)
        implements Operator {
    private static final int TARGET = 0;
    private static final int OPERANDS = 1;
    private static final int INDICES = 2;

    AtomicUpdate {
        if ((op == AtomicOp.CAS) != (operands.size() == (indexed ? 4 : 3))) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    op == AtomicOp.CAS ? "cas needs the values to compare." : "only cas takes values to compare.");
        }
    }

    @Override
    public Codec result() {
        return SqlCodec.of(
                new StructType().add("values", values.dataType(), false).add("old", old.dataType(), false));
    }

    /** The index of the operand whose element count is the number of updates. */
    private int counted() {
        return indexed ? INDICES : TARGET;
    }

    @Override
    public Column run(Invocation call) {
        List<ShapeGroup> groups = call.shapeGroups();
        groups.forEach(group -> check(group.shapes()));
        Column updated = call.allocate(values, groups, shapesOf(TARGET, groups));
        Column found = call.allocate(old, groups, shapesOf(counted(), groups));
        Column compare = call.operand(operands.size() - 1);
        for (ShapeGroup group : groups) {
            RowSelection rows = group.rows();
            long size = group.shapes().get(TARGET).elements();
            Slices target = rows.slices(call, updated);
            call.stream().copy(rows.slices(call, call.operand(TARGET)), target, size);
            Updates updates = new Updates(
                    group.shapes().get(counted()).elements(),
                    rows.slices(call, call.operand(OPERANDS)),
                    call.operand(OPERANDS).rank() == 0,
                    indexed ? rows.slices(call, call.operand(INDICES)) : null,
                    firstIndex,
                    op == AtomicOp.CAS ? rows.slices(call, compare) : null,
                    compare.rank() == 0);
            call.stream().atomic(op, target, size, updates, rows.slices(call, found));
        }
        return new Column.Structs(call.rows(), call.skipped(), List.of(updated, found));
    }

    private static List<Shape> shapesOf(int operand, List<ShapeGroup> groups) {
        return groups.stream().map(group -> group.shapes().get(operand)).toList();
    }

    private void check(List<Shape> shapes) {
        for (int i = OPERANDS; i < shapes.size(); i++) {
            if (shapes.get(i).rank() > 0
                    && shapes.get(i).elements() != shapes.get(counted()).elements()) {
                throw ErrorClass.SHAPE_MISMATCH.error(
                        "%s is %s and %s is %s. They must have as many elements, or %3$s be a scalar.",
                        operands.get(counted()).name(),
                        shapes.get(counted()),
                        operands.get(i).name(),
                        shapes.get(i));
            }
        }
    }
}
