package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.Aggregator;
import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Computation;
import dev.gpuops.spark.execution.OneRow;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.execution.Partial;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.analysis.TypeCheckResult;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataType$;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;
import scala.collection.Iterator;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/**
 * A call of any {@link Operator}. {@link LiftCalls} moves it into a batched plan node where it can; anywhere else it
 * evaluates one row at a time on the CPU. If the computation is an {@link Aggregator}, the call's value is the group's
 * {@link Partial}, serialized as bytes.
 */
public final class GpuCall extends InterpretedExpression {
    private static final long serialVersionUID = 1L;

    private final Computation computation;
    /** The operands' types and nullability when the computation was built. The analyzer may still change them. */
    private final StructType builtFor;

    private transient @Nullable Boolean newNulls;
    private transient @Nullable CallGraph graph;

    public GpuCall(Computation computation, Seq<Expression> operands) {
        this(
                computation,
                operands,
                new StructType(Scala.list(operands).stream()
                        .map(operand -> DataTypes.createStructField("", operand.dataType(), operand.nullable()))
                        .toArray(StructField[]::new)));
    }

    public GpuCall(Computation computation, Seq<Expression> operands, StructType builtFor) {
        super(operands);
        this.computation = computation;
        this.builtFor = builtFor;
    }

    Computation computation() {
        return computation;
    }

    /** Whether an operand is itself a call whose result this call can read directly on the device. */
    boolean chains(int operand) {
        return operands.apply(operand) instanceof GpuCall inner
                && computation.operands().get(operand).codec().reads(inner.computation.result());
    }

    @Override
    public @Nullable Object eval(InternalRow row) {
        if (graph == null) {
            graph = CallGraph.of(computation);
        }
        @Nullable Object[] values = new Object[operands.size()];
        for (int i = 0; i < values.length && (i == 0 || values[i - 1] != null || computation.takesNull(i - 1)); i++) {
            values[i] = operands.apply(i).eval(row);
        }
        return OneRow.evaluate(graph, values);
    }

    @Override
    public DataType dataType() {
        DataType type = computation instanceof Aggregator
                ? DataTypes.BinaryType
                : computation.result().dataType();
        return hasNewNulls() ? type.asNullable() : type;
    }

    /**
     * Whether an outer join or a grouping set has made an operand nullable since the computation was built, so that new
     * NULLs may reach the result.
     */
    private boolean hasNewNulls() {
        if (newNulls == null) {
            newNulls = IntStream.range(0, operands.size()).anyMatch(i -> {
                Expression operand = operands.apply(i);
                StructField was = builtFor.apply(i);
                return operand.resolved()
                        && ((computation.takesNull(i) && !was.nullable() && operand.nullable())
                                || !DataType$.MODULE$.equalsIgnoreCompatibleNullability(
                                        operand.dataType(), was.dataType()));
            });
        }
        return newNulls;
    }

    /**
     * Rejects an operand whose type has changed since the computation was built. That happens, for example, when HAVING
     * resolves a name first to an input column and then to an alias.
     */
    @Override
    public TypeCheckResult checkInputDataTypes() {
        for (int i = 0; i < operands.size(); i++) {
            DataType type = operands.apply(i).dataType();
            DataType was = builtFor.apply(i).dataType();
            if (!DataType.equalsStructurally(type, was, true)) {
                return new TypeCheckResult.TypeCheckFailure("an operand of " + prettyName() + " changed from "
                        + was.sql() + " to " + type.sql() + ". If an alias has the name of an input column, rename it");
            }
        }
        return super.checkInputDataTypes();
    }

    @Override
    public boolean nullable() {
        return !isNullOnlyForOperands()
                || IntStream.range(0, operands.size())
                        .anyMatch(i ->
                                !computation.takesNull(i) && operands.apply(i).nullable());
    }

    /** Whether the result is NULL exactly when some operand is NULL for which {@code takesNull} is false. */
    boolean isNullOnlyForOperands() {
        return !(computation instanceof Aggregator || computation.givesNull() || hasNewNulls());
    }

    @Override
    public boolean foldable() {
        return !(computation instanceof Aggregator) && operands.forall(Expression::foldable);
    }

    @Override
    public String prettyName() {
        return computation.name();
    }

    @Override
    public String sql() {
        return WrittenCall.sqlOf(prettyName(), "", operands);
    }

    @Override
    public Iterator<Object> flatArguments() {
        return WrittenCall.argumentsInPlan(this, computation.operands());
    }

    @Override
    public Expression withNewChildrenInternal(IndexedSeq<Expression> children) {
        return new GpuCall(computation, children, builtFor);
    }

    @Override
    public List<Object> fields() {
        return List.of(computation, operands, builtFor);
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof GpuCall that && computation.equals(that.computation) && operands.equals(that.operands);
    }

    @Override
    public int hashCode() {
        return Objects.hash(computation, operands);
    }
}
