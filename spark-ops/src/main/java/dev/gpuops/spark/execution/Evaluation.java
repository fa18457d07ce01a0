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
 * Runs the calls of a {@link CallGraph} on one batch.
 *
 * <p>As in Spark, NULLs short-circuit: if another operand of the enclosing call is NULL in a row, the inner call's
 * result is not needed there, so the inner call skips that row and raises no error for it.
 */
final class Evaluation {
    private final ColumnBatch batch;

    /** Caches each call's result, keyed by the set of rows whose result was not needed. */
    private final IdentityHashMap<CallGraph.Call, Map<BitSet, Column>> results = new IdentityHashMap<>();

    Evaluation(ColumnBatch batch) {
        this.batch = batch;
    }

    /** Queues the work for a node and for all nodes that it depends on, and returns the node's column. */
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

    /** Queues the work for a call's operands, and returns the invocation that holds them. */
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

    /** Adds to {@code rows} each row in which a NULL input makes this node NULL. */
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
