package dev.gpuops.spark.plan;

import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Computation;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.CreateArray;
import org.apache.spark.sql.catalyst.expressions.Expression;

/**
 * Builds the {@link CallGraph} for the calls of one plan node. Equal operands share one input, and equal calls share
 * one result.
 */
final class CallGraphBuilder {
    private final List<CallGraph.Input> inputs = new ArrayList<>();
    private final List<CallGraph.Call> calls = new ArrayList<>();

    private CallGraphBuilder() {}

    static CallGraph build(List<Expression> boundCalls) {
        CallGraphBuilder builder = new CallGraphBuilder();
        return new CallGraph(
                builder.inputs,
                boundCalls.stream().map(call -> builder.call((GpuCall) call)).toList());
    }

    private CallGraph.Call call(GpuCall call) {
        List<CallGraph.Node> operands = new ArrayList<>();
        for (Expression operand : Scala.list(call.children())) {
            Computation.Operand read = call.computation().operands().get(operands.size());
            operands.add(
                    call.chains(operands.size())
                            ? call((GpuCall) operand)
                            : input(call.computation().label(read), read.codec(), operand));
        }
        CallGraph.Call added = new CallGraph.Call(call.computation(), operands);
        int known = calls.indexOf(added);
        if (known < 0) {
            calls.add(added);
        }
        return known < 0 ? added : calls.get(known);
    }

    private CallGraph.Node input(String label, Codec codec, Expression value) {
        if (value instanceof CreateArray
                && value.children().size() == 1
                && codec instanceof SqlCodec sql
                && sql.reads(sql)) {
            return new CallGraph.ArrayOfOne(
                    input(label, sql.ofElements(), value.children().head()));
        }
        for (CallGraph.Input known : inputs) {
            if (known.expression().semanticEquals(value) && known.codec().equals(codec)) {
                return known;
            }
        }
        inputs.add(new CallGraph.Input(inputs.size(), label, codec, value));
        return inputs.get(inputs.size() - 1);
    }
}
