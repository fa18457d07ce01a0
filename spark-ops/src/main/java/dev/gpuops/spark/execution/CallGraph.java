package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Codec;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.DataTypes;

/**
 * Calls whose results feed each other on the device. Each column has a slot: the inputs first, then each call's result. A
 * call reads only earlier slots.
 *
 * @param outputs the slots that go back to the host
 */
public record CallGraph(List<Input> inputs, List<Call> calls, List<Integer> outputs) implements Serializable {
    /**
     * A value that is packed from each row.
     *
     * @param label the function and the operand, for errors
     * @param expression bound to the fields of the row
     */
    public record Input(String label, Codec codec, Expression expression) implements Serializable {
        public static Input of(Computation computation, int operand, Expression expression) {
            Computation.Operand read = computation.operands().get(operand);
            return new Input(computation.name() + ": " + read.name(), read.codec(), expression);
        }

        boolean isConstant() {
            return expression.deterministic() && !expression.exists(BoundReference.class::isInstance);
        }
    }

    /** A computation, and the slot of each of its operands. */
    public record Call(Computation computation, List<Integer> arguments) implements Serializable {}

    /** One call. Its operands are the row's fields in order, but for those that are given as constants. */
    public static CallGraph of(Computation computation, Map<Integer, Long> constants) {
        List<Input> inputs = new ArrayList<>();
        for (int operand = 0, field = 0; operand < computation.operands().size(); operand++) {
            Long constant = constants.get(operand);
            Expression value = constant != null
                    ? new Literal(constant, DataTypes.LongType)
                    : new BoundReference(field++, DataTypes.NullType, true);
            inputs.add(Input.of(computation, operand, value));
        }
        List<Integer> slots = IntStream.range(0, inputs.size()).boxed().toList();
        return new CallGraph(inputs, List.of(new Call(computation, slots)), List.of(slots.size()));
    }

    public static CallGraph of(Computation computation) {
        return of(computation, Map.of());
    }

    Call callAt(int slot) {
        return calls.get(slot - inputs.size());
    }

    /** The computation that gives an output. */
    public Computation output(int index) {
        return callAt(outputs.get(index)).computation();
    }

    /** The functions, for errors that cannot be traced to one of them. */
    String names() {
        return calls.stream().map(call -> call.computation().name()).distinct().collect(Collectors.joining(", "));
    }
}
