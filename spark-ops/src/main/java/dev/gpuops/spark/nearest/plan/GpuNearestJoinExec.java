package dev.gpuops.spark.nearest.plan;

import dev.gpuops.spark.nearest.exec.BaseCoalescer;
import dev.gpuops.spark.nearest.exec.BroadcastSide;
import dev.gpuops.spark.nearest.exec.JoinSide;
import dev.gpuops.spark.nearest.exec.JoinStages;
import dev.gpuops.spark.nearest.exec.NearestSpec;
import dev.gpuops.spark.plan.CaseClass;
import dev.gpuops.spark.plan.Metrics;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.plan.UnaryExec;
import dev.gpuops.spark.settings.Settings;
import java.util.List;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.physical.BroadcastDistribution;
import org.apache.spark.sql.catalyst.plans.physical.Distribution;
import org.apache.spark.sql.catalyst.plans.physical.IdentityBroadcastMode$;
import org.apache.spark.sql.catalyst.plans.physical.UnspecifiedDistribution$;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/**
 * Runs a {@link GpuNearestJoin}. A broadcast side comes through Spark's own exchange, below this node. The shuffles are
 * not plan nodes: {@link JoinStages} makes them.
 */
public final class GpuNearestJoinExec extends SparkPlan implements CaseClass {
    private static final long serialVersionUID = 1L;

    private final NearestSpec spec;
    private final BroadcastSide broadcast;
    private final JoinSizes sizes;
    private final Seq<Attribute> vectors;
    private final Seq<Attribute> keys;

    /** The columns of both sides that the nodes above read. The others are dropped. */
    private final Seq<Attribute> kept;

    private final Seq<Attribute> results;
    private final SparkPlan queries;
    private final SparkPlan base;
    private @Nullable Metrics metrics;

    public GpuNearestJoinExec(
            NearestSpec spec,
            BroadcastSide broadcast,
            JoinSizes sizes,
            Seq<Attribute> vectors,
            Seq<Attribute> keys,
            Seq<Attribute> kept,
            Seq<Attribute> results,
            SparkPlan queries,
            SparkPlan base) {
        this.spec = spec;
        this.broadcast = broadcast;
        this.sizes = sizes;
        this.vectors = vectors;
        this.keys = keys;
        this.kept = kept;
        this.results = results;
        this.queries = queries;
        this.base = base;
    }

    @Override
    public RDD<InternalRow> doExecute() {
        JoinStages stages = new JoinStages(spec, side(0), side(1), Settings.of(conf()), gpuMetrics()::add);
        JavaRDD<InternalRow> rows =
                switch (broadcast) {
                    case BASE -> stages.withBroadcastBase(UnaryExec.rowsOrBatches(queries), base.executeBroadcast());
                    case QUERIES -> stages.withBroadcastQueries(queries.executeBroadcast(), baseRows());
                    case NEITHER ->
                        stages.withShuffle(UnaryExec.rowsOrBatches(queries), baseRows(), sizes.baseToQueries());
                };
        return rows.rdd().retag(InternalRow.class);
    }

    private RDD<Object> baseRows() {
        RDD<Object> rows = UnaryExec.rowsOrBatches(base);
        return keys.isEmpty() ? BaseCoalescer.coalesce(rows, sizes.base()) : rows;
    }

    private JoinSide side(int index) {
        SparkPlan child = children().apply(index);
        List<ExprId> columns =
                Scala.list(child.output()).stream().map(Attribute::exprId).toList();
        return new JoinSide(
                child.schema().asNullable(),
                columns.indexOf(vectors.apply(index).exprId()),
                keys.isEmpty()
                        ? JoinSide.ABSENT
                        : columns.indexOf(keys.apply(index).exprId()),
                Scala.list(kept).stream()
                        .map(column -> columns.indexOf(column.exprId()))
                        .filter(at -> at >= 0)
                        .toList(),
                JoinSide.ABSENT);
    }

    @Override
    public Seq<Distribution> requiredChildDistribution() {
        Distribution whole = new BroadcastDistribution(IdentityBroadcastMode$.MODULE$);
        Distribution any = UnspecifiedDistribution$.MODULE$;
        return Scala.seqOf(
                broadcast == BroadcastSide.QUERIES ? whole : any, broadcast == BroadcastSide.BASE ? whole : any);
    }

    @Override
    public Seq<Attribute> output() {
        return Scala.concat(kept, results);
    }

    @Override
    public AttributeSet producedAttributes() {
        return AttributeSet.apply(Scala.<Expression>cast(results));
    }

    @Override
    public scala.collection.immutable.Map<String, SQLMetric> metrics() {
        return gpuMetrics().asScala();
    }

    private synchronized Metrics gpuMetrics() {
        if (metrics == null) {
            metrics = new Metrics(sparkContext());
        }
        return metrics;
    }

    @Override
    public Seq<SparkPlan> children() {
        return Scala.seqOf(queries, base);
    }

    @Override
    public SparkPlan withNewChildrenInternal(IndexedSeq<SparkPlan> children) {
        return new GpuNearestJoinExec(
                spec, broadcast, sizes, vectors, keys, kept, results, children.head(), children.last());
    }

    @Override
    public scala.collection.Iterator<Object> stringArgs() {
        return Scala.<Object>seq(List.of(spec, broadcast, vectors, keys, kept)).iterator();
    }

    @Override
    public List<Object> fields() {
        return List.of(spec, broadcast, sizes, vectors, keys, kept, results, queries, base);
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
