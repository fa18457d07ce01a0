package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.plan.UnaryExec;
import dev.gpuops.spark.settings.Settings;
import java.util.List;
import java.util.OptionalLong;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.catalyst.plans.physical.RangePartitioning;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.internal.SQLConf;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/** A stable sort. A global one has its shuffle inside, since it sends batches where Spark's exchange would send rows. */
public final class GpuSortExec extends UnaryExec {
    private static final long serialVersionUID = 1L;

    private final Seq<SortOrder> order;
    private final boolean global;

    /** The column for each row's place in the input, if there is one. */
    private final Seq<Attribute> index;

    public GpuSortExec(Seq<SortOrder> order, boolean global, Seq<Attribute> index, SparkPlan child) {
        super(child);
        this.order = order;
        this.global = global;
        this.index = index;
    }

    @Override
    public RDD<InternalRow> doExecute() {
        TableSort sort = new TableSort(child.output(), order, Settings.of(conf()), gpuMetrics());
        RDD<Object> input = input();
        if (!global || (input.getNumPartitions() <= 1 && index.isEmpty())) {
            return sort.withinPartitions(input);
        }
        return sort.across(input, this::ranges, index.isEmpty() ? OptionalLong.empty() : OptionalLong.of(1));
    }

    /** As many as Spark's adaptive execution would leave, where that is on. */
    private int ranges(double bytes) {
        SQLConf conf = conf();
        if (!conf.adaptiveExecutionEnabled() || !conf.coalesceShufflePartitionsEnabled()) {
            return conf.numShufflePartitions();
        }
        double forSize = bytes / (Long) conf.getConf(SQLConf.ADVISORY_PARTITION_SIZE_IN_BYTES());
        double forCores = Math.min(
                sparkContext().defaultParallelism(),
                bytes / (Long) conf.getConf(SQLConf.COALESCE_PARTITIONS_MIN_PARTITION_SIZE()));
        return (int) Math.max(1, Math.min(conf.numShufflePartitions(), Math.ceil(Math.max(forSize, forCores))));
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
    public Partitioning outputPartitioning() {
        return global ? new RangePartitioning(order, conf().numShufflePartitions()) : child.outputPartitioning();
    }

    @Override
    public SparkPlan withNewChildrenInternal(IndexedSeq<SparkPlan> children) {
        return new GpuSortExec(order, global, index, children.head());
    }

    @Override
    public List<Object> fields() {
        return List.of(order, global, index, child);
    }
}
