package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.Aggregator;
import dev.gpuops.spark.execution.Partial;
import java.io.Serializable;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.aggregate.ImperativeAggregate;
import org.apache.spark.sql.catalyst.expressions.aggregate.TypedImperativeAggregate;
import org.apache.spark.sql.types.DataType;
import org.jspecify.annotations.Nullable;
import scala.Option;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/**
 * A call of any {@link Aggregator}, as one of Spark's own aggregates, so that Spark shuffles and merges its states.
 * Where possible, {@link LiftAggregates} inserts a node below that first aggregates the rows in batches. Elsewhere, as
 * in a window, each row is added on the CPU.
 */
public final class GpuAggregate extends TypedImperativeAggregate<Partial> implements CaseClass, Serializable {
    private static final long serialVersionUID = 1L;

    private final Aggregator aggregator;
    private final Seq<Expression> operands;
    /**
     * Whether this only merges. If so, its single operand is a serialized {@link Partial} or NULL, instead of the
     * aggregator's operands.
     */
    private final boolean merges;

    private final int mutableOffset;
    private final int inputOffset;
    private transient @Nullable Expression partial;

    public GpuAggregate(
            Aggregator aggregator, Seq<Expression> operands, boolean merges, int mutableOffset, int inputOffset) {
        this.aggregator = aggregator;
        this.operands = operands;
        this.merges = merges;
        this.mutableOffset = mutableOffset;
        this.inputOffset = inputOffset;
    }

    boolean merges() {
        return merges;
    }

    /** The expression for the partial state of a row. */
    Expression partial() {
        if (partial == null) {
            Expression call = merges ? operands.head() : new GpuCall(aggregator, operands);
            partial = WrittenCall.of(this)
                    .filter(written -> !merges)
                    .map(written -> written.tag(call))
                    .orElse(call);
        }
        return partial;
    }

    GpuAggregate merging(Expression partials) {
        return new GpuAggregate(aggregator, Scala.seqOf(partials), true, mutableOffset, inputOffset);
    }

    @Override
    public Partial createAggregationBuffer() {
        return new Partial();
    }

    @Override
    public Partial update(Partial buffer, InternalRow row) {
        Object bytes = partial().eval(row);
        return bytes == null ? buffer : merge(buffer, deserialize((byte[]) bytes));
    }

    @Override
    public Partial merge(Partial buffer, Partial other) {
        return buffer.merge(aggregator, other);
    }

    @Override
    public @Nullable Object eval(Partial buffer) {
        return buffer.finish(aggregator);
    }

    /**
     * The result for an empty group. Spark needs it for its rewrites of subqueries and of DISTINCT, which lose empty
     * groups.
     */
    @Override
    public Option<Literal> defaultResult() {
        Object result = eval(createAggregationBuffer());
        return Option.apply(result == null ? null : new Literal(result, dataType()));
    }

    @Override
    public byte[] serialize(Partial buffer) {
        return buffer.toBytes();
    }

    @Override
    public Partial deserialize(byte[] bytes) {
        return Partial.fromBytes(bytes);
    }

    @Override
    public DataType dataType() {
        return aggregator.result().dataType();
    }

    @Override
    public boolean nullable() {
        return true;
    }

    @Override
    public String prettyName() {
        return aggregator.name();
    }

    @Override
    public scala.collection.Iterator<Object> flatArguments() {
        return merges
                ? Scala.<Object>cast(operands).iterator()
                : WrittenCall.argumentsInPlan(this, aggregator.operands());
    }

    @Override
    public String sql(boolean isDistinct) {
        return WrittenCall.sqlOf(prettyName(), isDistinct ? "DISTINCT " : "", operands);
    }

    @Override
    public int mutableAggBufferOffset() {
        return mutableOffset;
    }

    @Override
    public int inputAggBufferOffset() {
        return inputOffset;
    }

    @Override
    public ImperativeAggregate withNewMutableAggBufferOffset(int offset) {
        return new GpuAggregate(aggregator, operands, merges, offset, inputOffset);
    }

    @Override
    public ImperativeAggregate withNewInputAggBufferOffset(int offset) {
        return new GpuAggregate(aggregator, operands, merges, mutableOffset, offset);
    }

    @Override
    public Seq<Expression> children() {
        return operands;
    }

    @Override
    public Expression withNewChildrenInternal(IndexedSeq<Expression> children) {
        return new GpuAggregate(aggregator, children, merges, mutableOffset, inputOffset);
    }

    @Override
    public List<Object> fields() {
        return List.of(aggregator, operands, merges, mutableOffset, inputOffset);
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return hasSameFields(other);
    }

    @Override
    public int hashCode() {
        return fields().hashCode();
    }
}
