package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.CallGraph;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import scala.collection.immutable.Seq;

/** Makes a {@link CallGraph} of the calls of one plan node. Equal operands share an input, and equal calls a result. */
final class CallGraphBuilder {
    private final Seq<Attribute> childOutput;
    private final List<CallGraph.Input> inputs = new ArrayList<>();
    private final List<CallGraph.Call> calls = new ArrayList<>();

    /** The slot of each operand that is an input, in the order in which both passes meet them. */
    private final Queue<Integer> inputSlots = new ArrayDeque<>();

    private CallGraphBuilder(Seq<Attribute> childOutput) {
        this.childOutput = childOutput;
    }

    static CallGraph build(Seq<Alias> calls, Seq<Attribute> childOutput) {
        CallGraphBuilder builder = new CallGraphBuilder(childOutput);
        List<GpuCall> roots = Scala.list(calls).stream()
                .map(alias -> withArraysOfOne((GpuCall) alias.child()))
                .toList();
        // Calls are numbered after all inputs, so those must be known first.
        roots.forEach(builder::addInputs);
        List<Integer> outputs = roots.stream().map(builder::addCall).toList();
        return new CallGraph(builder.inputs, builder.calls, outputs);
    }

    static List<Expression> bind(Seq<? extends Expression> expressions, Seq<Attribute> input) {
        List<Attribute> columns = Scala.list(input);
        List<ExprId> ids = columns.stream().map(Attribute::exprId).toList();
        return Scala.list(expressions).stream()
                .map(tree -> Scala.replace(tree, expression -> {
                    if (!(expression instanceof Attribute column)) {
                        return expression;
                    }
                    int ordinal = ids.indexOf(column.exprId());
                    return new BoundReference(
                            ordinal, column.dataType(), columns.get(ordinal).nullable());
                }))
                .toList();
    }

    private static GpuCall withArraysOfOne(GpuCall call) {
        List<Expression> operands = new ArrayList<>(Scala.list(call.children()));
        for (int i = 0; i < operands.size(); i++) {
            Expression operand = ArrayOfOne.replace(call.computation(), i, operands.get(i));
            operands.set(i, call.chains(i) ? withArraysOfOne((GpuCall) operand) : operand);
        }
        return new GpuCall(call.computation(), Scala.seq(operands));
    }

    private void addInputs(GpuCall call) {
        for (int i = 0; i < call.children().size(); i++) {
            Expression operand = call.children().apply(i);
            if (call.chains(i)) {
                addInputs((GpuCall) operand);
            } else {
                Expression bound = bind(Scala.seqOf(operand), childOutput).get(0);
                inputSlots.add(slotOf(CallGraph.Input.of(call.computation(), i, bound)));
            }
        }
    }

    private int slotOf(CallGraph.Input input) {
        for (int slot = 0; slot < inputs.size(); slot++) {
            CallGraph.Input known = inputs.get(slot);
            if (known.expression().semanticEquals(input.expression())
                    && known.codec().equals(input.codec())) {
                return slot;
            }
        }
        inputs.add(input);
        return inputs.size() - 1;
    }

    private int addCall(GpuCall call) {
        List<Integer> arguments = new ArrayList<>();
        for (int i = 0; i < call.children().size(); i++) {
            arguments.add(call.chains(i) ? addCall((GpuCall) call.children().apply(i)) : inputSlots.remove());
        }
        CallGraph.Call added = new CallGraph.Call(call.computation(), arguments);
        if (!calls.contains(added)) {
            calls.add(added);
        }
        return inputs.size() + calls.indexOf(added);
    }
}
