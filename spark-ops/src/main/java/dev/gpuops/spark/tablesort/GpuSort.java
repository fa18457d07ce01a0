package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.plan.UnaryPlan;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.UnaryNode;
import scala.Option;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/**
 * A stable sort in a logical plan, which may add a column with each row's index in the input. Spark's optimizer knows
 * nothing of it, so it neither drops a sort below it nor moves a filter through it.
 */
public final class GpuSort extends UnaryPlan implements UnaryNode {
    private static final long serialVersionUID = 1L;

    final Seq<SortOrder> order;
    final boolean global;
    final Seq<Attribute> index;

    public GpuSort(Seq<SortOrder> order, boolean global, Seq<Attribute> index, LogicalPlan child) {
        super(child);
        this.order = order;
        this.global = global;
        this.index = index;
    }

    @Override
    public Seq<Attribute> output() {
        return Scala.concat(child.output(), index);
    }

    @Override
    public AttributeSet producedAttributes() {
        return AttributeSet.apply(Scala.<Expression>cast(index));
    }

    @Override
    public Seq<SortOrder> outputOrdering() {
        return order;
    }

    @Override
    public Option<Object> maxRows() {
        return child.maxRows();
    }

    @Override
    public LogicalPlan child() {
        return child;
    }

    @Override
    public LogicalPlan withNewChildInternal(LogicalPlan newChild) {
        return new GpuSort(order, global, index, newChild);
    }

    @Override
    public LogicalPlan withNewChildrenInternal(IndexedSeq<LogicalPlan> children) {
        return withNewChildInternal(children.head());
    }

    @Override
    public List<Object> fields() {
        return List.of(order, global, index, child);
    }
}
