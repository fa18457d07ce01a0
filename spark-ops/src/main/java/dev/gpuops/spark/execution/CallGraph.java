package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Codec;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.DataTypes;

/**
 * The calls of one plan node. Their results feed each other on the device, and only the outputs go back to the host. A node
 * that several calls read is one object, and is computed once.
 */
public record CallGraph(List<Input> inputs, List<Call> outputs) implements Serializable {
    /** A node of the graph. Each node evaluates to a column. */
    public sealed interface Node extends Serializable {}

    /**
     * A value that is packed from each row.
     *
     * @param index its index in {@code inputs}
     * @param label the names of the function and the operand, for error messages
     * @param expression the value's expression, bound to the fields of the row
     */
    public record Input(int index, String label, Codec codec, Expression expression) implements Node {
        public boolean isConstant() {
            return expression.deterministic() && !expression.exists(BoundReference.class::isInstance);
        }
    }

    /**
     * The expression {@code array(x)}, which turns a vector into a matrix of one row. It only adds a list level to the
     * column, where Spark would copy the value.
     */
    public record ArrayOfOne(Node element) implements Node {}

    public record Call(Computation computation, List<Node> operands) implements Node {}

    /**
     * Returns the graph of a single call. {@code constants} maps operand indices to constant values. The other operands
     * are the row's fields, in order.
     */
    public static CallGraph of(Computation computation, Map<Integer, Long> constants) {
        List<Input> inputs = new ArrayList<>();
        int field = 0;
        for (Computation.Operand operand : computation.operands()) {
            Long constant = constants.get(inputs.size());
            Expression value = constant != null
                    ? new Literal(constant, DataTypes.LongType)
                    : new BoundReference(field++, DataTypes.NullType, true);
            inputs.add(new Input(inputs.size(), computation.label(operand), operand.codec(), value));
        }
        return new CallGraph(inputs, List.of(new Call(computation, List.copyOf(inputs))));
    }

    public static CallGraph of(Computation computation) {
        return of(computation, Map.of());
    }

    /** The computation that gives an output. */
    public Computation output(int index) {
        return outputs.get(index).computation();
    }

    /** The names of the graph's functions, for errors that cannot be traced to a single function. */
    String names() {
        return outputs.stream().flatMap(CallGraph::namesIn).distinct().collect(Collectors.joining(", "));
    }

    private static Stream<String> namesIn(Node node) {
        return node instanceof Call call
                ? Stream.concat(
                        call.operands().stream().flatMap(CallGraph::namesIn),
                        Stream.of(call.computation().name()))
                : Stream.empty();
    }
}
