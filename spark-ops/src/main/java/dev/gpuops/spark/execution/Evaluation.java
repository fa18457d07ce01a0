package dev.gpuops.spark.execution;

import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.errors.Errors;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Runs the calls of a {@link CallGraph} on one batch. As in Spark, a call neither works on nor fails for a row whose result
 * nothing needs, because another operand of its reader is NULL there.
 */
final class Evaluation {
    private record CallKey(int slot, BitSet skipped) {}

    private final CallGraph graph;
    private final ColumnBatch<?> batch;
    private final Map<CallKey, Column> results = new HashMap<>();

    Evaluation(CallGraph graph, ColumnBatch<?> batch) {
        this.graph = graph;
        this.batch = batch;
    }

    /** Queues the calls that feed an output, and gives its operands. */
    Invocation operandsOf(int output) {
        return invocation(graph.outputs().get(output), new BitSet());
    }

    /** Queues an output of an {@link Operator}, and all that feeds it. */
    Column resultOf(int output) {
        return column(graph.outputs().get(output), new BitSet());
    }

    private Column column(int slot, BitSet unneeded) {
        if (slot < graph.inputs().size()) {
            return batch.inputs().get(slot);
        }
        CallKey key = new CallKey(slot, unneeded);
        Column result = results.get(key);
        if (result == null) {
            Invocation call = invocation(slot, unneeded);
            Operator operator = (Operator) graph.callAt(slot).computation();
            try {
                result = operator.run(call);
            } catch (GpuOpsException e) {
                throw Errors.in(operator.name(), e);
            }
            results.put(key, result);
        }
        return result;
    }

    private Invocation invocation(int slot, BitSet unneeded) {
        CallGraph.Call call = graph.callAt(slot);
        BitSet skipped = (BitSet) unneeded.clone();
        addNullInputs(slot, skipped);
        List<Column> operands = new ArrayList<>();
        for (int argument : call.arguments()) {
            Column operand = column(argument, (BitSet) skipped.clone());
            if (!call.computation().takesNull(operands.size())) {
                addNulls(operand, skipped);
            }
            operands.add(operand);
        }
        return new Invocation(call.computation(), operands, skipped, batch);
    }

    /** Adds the rows in which an input makes a slot NULL. */
    private void addNullInputs(int slot, BitSet rows) {
        if (slot < graph.inputs().size()) {
            addNulls(batch.inputs().get(slot), rows);
            return;
        }
        CallGraph.Call call = graph.callAt(slot);
        for (int operand = 0; operand < call.arguments().size(); operand++) {
            if (!call.computation().takesNull(operand)) {
                addNullInputs(call.arguments().get(operand), rows);
            }
        }
    }

    private void addNulls(Column column, BitSet rows) {
        if (column.count() == 1 && column.nulls().get(0)) {
            rows.set(0, batch.rows());
        } else {
            rows.or(column.nulls());
        }
    }
}
