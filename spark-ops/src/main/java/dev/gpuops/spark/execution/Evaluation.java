package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.errors.Errors;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;

/**
 * Runs the calls of a {@link CallGraph} on one batch. As in Spark, a call neither works on nor fails for a row whose result
 * nothing needs, because another operand of its reader is NULL there.
 */
final class Evaluation {
    private final ColumnBatch batch;

    /** Each call's result, by the rows that were not needed. */
    private final IdentityHashMap<CallGraph.Call, Map<BitSet, Column>> results = new IdentityHashMap<>();

    Evaluation(ColumnBatch batch) {
        this.batch = batch;
    }

    /** Queues a node and all that feeds it. */
    Column column(CallGraph.Node node, BitSet unneeded) {
        if (node instanceof CallGraph.Input input) {
            return batch.inputs.get(input.index());
        }
        if (node instanceof CallGraph.ArrayOfOne array) {
            Column element = column(array.element(), unneeded);
            return new Column.Lists(element.count(), new BitSet(), 1, null, element);
        }
        CallGraph.Call call = (CallGraph.Call) node;
        return results.computeIfAbsent(call, unused -> new HashMap<>()).computeIfAbsent(unneeded, rows -> {
            Invocation invocation = invocation(call, rows);
            return Errors.within(call.computation().name(), () -> ((Operator) call.computation()).run(invocation));
        });
    }

    /** Queues what feeds a call, and gives its operands. */
    Invocation invocation(CallGraph.Call call, BitSet unneeded) {
        BitSet skipped = (BitSet) unneeded.clone();
        addNullInputs(call, skipped);
        List<Column> operands = new ArrayList<>();
        for (CallGraph.Node node : call.operands()) {
            Column operand = column(node, (BitSet) skipped.clone());
            if (!call.computation().takesNull(operands.size())) {
                addNulls(operand, skipped);
            }
            operands.add(operand);
        }
        return new Invocation(call.computation(), operands, skipped, batch);
    }

    /** Adds the rows in which an input makes a node NULL. */
    private void addNullInputs(CallGraph.Node node, BitSet rows) {
        if (node instanceof CallGraph.Input input) {
            addNulls(batch.inputs.get(input.index()), rows);
        }
        for (int i = 0;
                node instanceof CallGraph.Call call && i < call.operands().size();
                i++) {
            if (!call.computation().takesNull(i)) {
                addNullInputs(call.operands().get(i), rows);
            }
        }
    }

    private void addNulls(Column column, BitSet rows) {
        if (column.count() == 1 && column.nulls().get(0)) {
            rows.set(0, batch.rows);
        } else {
            rows.or(column.nulls());
        }
    }
}
