package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.plan.UnaryExec;
import dev.gpuops.spark.settings.Settings;
import java.util.List;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.physical.Distribution;
import org.apache.spark.sql.catalyst.plans.physical.OrderedDistribution;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.catalyst.plans.physical.UnspecifiedDistribution$;
import org.apache.spark.sql.execution.SparkPlan;
import scala.Option;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/**
 * Sorts each partition stably. As with Spark's {@code SortExec}, a global sort needs its input range-partitioned by the
 * sort keys.
 */
public final class GpuSortExec extends UnaryExec {
    private static final long serialVersionUID = 1L;

    private final Seq<SortOrder> order;
    private final boolean global;

    /** The distribution of a {@code repartition} below a local sort, which adaptive execution must keep. */
    private final Option<Distribution> repartitioned;

    public GpuSortExec(Seq<SortOrder> order, boolean global, Option<Distribution> repartitioned, SparkPlan child) {
        super(child);
        this.order = order;
        this.global = global;
        this.repartitioned = repartitioned;
    }

    @Override
    public RDD<InternalRow> doExecute() {
        return ExternalSorter.sortPartitions(
                input(), SortSchema.of(child.output(), order, false), Settings.of(conf()), gpuMetrics());
    }

    @Override
    public Seq<Attribute> output() {
        return child.output();
    }

    @Override
    public Seq<SortOrder> outputOrdering() {
        return order;
    }

    @Override
    public Partitioning outputPartitioning() {
        return child.outputPartitioning();
    }

    @Override
    public Seq<Distribution> requiredChildDistribution() {
        Distribution local = repartitioned.isDefined() ? repartitioned.get() : UnspecifiedDistribution$.MODULE$;
        return Scala.seqOf(global ? new OrderedDistribution(order) : local);
    }

    /**
     * Canonicalizes without the distribution. Spark does not normalize the expression ids inside a distribution, so
     * keeping it would make equal plans differ.
     */
    @Override
    public SparkPlan doCanonicalize() {
        return repartitioned.isEmpty()
                ? (SparkPlan) super.doCanonicalize()
                : new GpuSortExec(order, global, Option.empty(), child).doCanonicalize();
    }

    @Override
    public SparkPlan withNewChildrenInternal(IndexedSeq<SparkPlan> children) {
        return new GpuSortExec(order, global, repartitioned, children.head());
    }

    @Override
    public List<Object> fields() {
        return List.of(order, global, repartitioned, child);
    }
}
