package dev.gpuops.spark.kernel;

import dev.gpuops.ElementType;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.execution.Invocation;
import java.util.ArrayList;
import java.util.List;

/** Computes a {@link KernelOperator}'s stages for one batch, and then its result. */
final class StageRun {
    private static final ColumnBuffer NO_NUMBERS = ColumnBuffer.onHeap(ElementType.INT8, new byte[0]);

    private final KernelOperator operator;
    private final Invocation call;
    private final List<Column> stages = new ArrayList<>();

    StageRun(KernelOperator operator, Invocation call) {
        this.operator = operator;
        this.call = call;
    }

    Column result() {
        for (KernelStage stage : operator.stages()) {
            if (stage instanceof KernelStage.Repeated loop) {
                call.repeat(() -> takeTurn(loop));
                stages.add(stages.get(loop.state()));
            } else {
                Column column = run(stage.program());
                stages.add(stage instanceof KernelStage.Expanded ? Places.expand(call, column) : column);
            }
        }
        return run(operator.program());
    }

    private boolean takeTurn(KernelStage.Repeated loop) {
        Column active = run(operator.stages().get(loop.active()).program());
        if (active.numbers().nulls().cardinality() == active.numbers().count()) {
            return false;
        }
        stages.set(loop.active(), active);
        stages.set(loop.state(), run(loop.program()));
        return true;
    }

    private Column run(KernelProgram program) {
        return new KernelRun(operator, program, call, this::operand).run();
    }

    private Column operand(int number) {
        if (number >= 0) {
            return call.operand(number);
        }
        KernelStage.Field field = operator.stageFields().get(~number);
        return field(stages.get(field.stage()), field.fields());
    }

    /**
     * Extracts a field from a stage's column, in the layout that a codec would pack. If the path ends at a struct, only
     * the struct's NULL flags are kept.
     */
    private static Column field(Column column, List<Integer> fields) {
        if (column instanceof Column.Lists lists) {
            return lists.withChild(field(lists.child(), fields));
        }
        if (!(column instanceof Column.Structs structs)) {
            return column;
        }
        return fields.isEmpty()
                ? new Column.Numbers(structs.count(), structs.nulls(), NO_NUMBERS)
                : field(structs.fields().get(fields.get(0)), fields.subList(1, fields.size()));
    }
}
