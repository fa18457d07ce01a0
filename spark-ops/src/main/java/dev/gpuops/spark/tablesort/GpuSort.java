package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.PassesColumns;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.plan.UnaryPlan;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/**
 * The logical form of {@link GpuSortExec}. Unlike Spark's own sort it depends on its input's order, so the optimizer must
 * not drop a sort below it.
 */
public final class GpuSort extends UnaryPlan implements PassesColumns {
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
    public LogicalPlan withNewChildrenInternal(IndexedSeq<LogicalPlan> children) {
        return new GpuSort(order, global, index, children.head());
    }

    @Override
    public List<Object> fields() {
        return List.of(order, global, index, child);
    }
}
