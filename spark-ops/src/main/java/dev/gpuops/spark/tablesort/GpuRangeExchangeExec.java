package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.plan.UnaryExec;
import java.util.List;
import java.util.OptionalLong;
import java.util.function.Predicate;
import org.apache.spark.MapOutputStatistics;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeMap$;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.expressions.UserDefinedExpression;
import org.apache.spark.sql.catalyst.plans.logical.Statistics;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.catalyst.plans.physical.RangePartitioning;
import org.apache.spark.sql.execution.ShufflePartitionSpec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.exchange.ENSURE_REQUIREMENTS$;
import org.apache.spark.sql.execution.exchange.ShuffleOrigin;
import org.apache.spark.sql.execution.metric.SQLMetric;
import scala.Option;
import scala.collection.immutable.Seq;
import scala.concurrent.Future;
import scala.math.BigInt;

/**
 * The exchange of a global sort: a {@link RangeShuffle} that Spark runs as a query stage, coalesces and reuses. Its output
 * is its child's columns and then each row's position, or its index from 1 if the rows are numbered.
 *
 * <p>Create it with {@link ExchangeFactory}.
 */
public final class GpuRangeExchangeExec extends ShuffleExchangeBase {
    private static final long serialVersionUID = 1L;

    private final Seq<SortOrder> order;
    private final int ranges;
    private final Attribute position;
    private final boolean numbered;
    private final SparkPlan child;

    private final transient Lazy<ShuffleMetrics> metrics = new Lazy<>(() -> ShuffleMetrics.create(sparkContext()));
    private final transient Lazy<RangeShuffle> shuffle = new Lazy<>(this::createShuffle);
    private final transient Lazy<RDD<InternalRow>> rows =
            new Lazy<>(() -> shuffle.get().read(numPartitions()));
    private final transient Lazy<Future<MapOutputStatistics>> mapStage = new Lazy<>(() -> numMappers() == 0
            ? Future.successful(null)
            : sparkContext().submitMapStage(shuffle.get().dependency()));

    public GpuRangeExchangeExec(
            Seq<SortOrder> order, int ranges, Attribute position, boolean numbered, SparkPlan child) {
        this.order = order;
        this.ranges = ranges;
        this.position = position;
        this.numbered = numbered;
        this.child = child;
    }

    private RangeShuffle createShuffle() {
        return new RangeShuffle(
                UnaryExec.rowsOrBatches(child),
                SortSchema.of(child.output(), order, true),
                ranges,
                numbered ? OptionalLong.of(1) : OptionalLong.empty(),
                repeats(),
                metrics.get());
    }

    /**
     * Returns when a retried map task gives the same rows. Spark's own non-deterministic functions are seeded, so they
     * give the same values for rows in the same order. A non-deterministic UDF may not.
     */
    private PartitionsRdd.Repeats repeats() {
        if (hasBelow(part -> part instanceof UserDefinedExpression && !part.deterministic())) {
            return PartitionsRdd.Repeats.NEVER;
        }
        return numbered || hasBelow(part -> !part.deterministic())
                ? PartitionsRdd.Repeats.IF_INPUT_KEEPS_ORDER
                : PartitionsRdd.Repeats.AS_ITS_INPUT;
    }

    private boolean hasBelow(Predicate<Expression> test) {
        return child.exists(node -> node.expressions().exists(tree -> Scala.anywhere(tree, test)));
    }

    private Object writeReplace() {
        return ExchangeFactory.createForTask(order, ranges, position, numbered, child);
    }

    /**
     * Deserializes as the {@code Exchange} subclass, because the plan may hold this node in a field that requires an
     * {@code Exchange}, as a reused exchange does.
     */
    private Object readResolve() {
        return ExchangeFactory.create(order, ranges, position, numbered, child);
    }

    @Override
    public String nodeName() {
        return "GpuRangeExchange";
    }

    @Override
    public RDD<InternalRow> doExecute() {
        return rows.get();
    }

    @Override
    public RDD<?> getShuffleRDD(ShufflePartitionSpec[] specs) {
        return shuffle.get().read(specs);
    }

    @Override
    public Future<MapOutputStatistics> mapOutputStatisticsFuture() {
        return mapStage.get();
    }

    @Override
    public Statistics runtimeStatistics() {
        return new Statistics(
                BigInt.apply(metrics.get().bytes().value()),
                Option.apply(BigInt.apply(metrics.get().rows().value())),
                AttributeMap$.MODULE$.empty(),
                false);
    }

    @Override
    public scala.collection.immutable.Map<String, SQLMetric> metrics() {
        return metrics.get().asScala();
    }

    @Override
    public int shuffleId() {
        return shuffle.get().dependency().shuffleId();
    }

    @Override
    public int numMappers() {
        return shuffle.get().dependency().rdd().getNumPartitions();
    }

    /** One partition for each range. Numbered rows add a last one, which carries the row counts and gives no rows. */
    @Override
    public int numPartitions() {
        return numbered ? ranges + 1 : ranges;
    }

    @Override
    public Option<Object> advisoryPartitionSize() {
        return Option.empty();
    }

    @Override
    public ShuffleOrigin shuffleOrigin() {
        return ENSURE_REQUIREMENTS$.MODULE$;
    }

    @Override
    public Partitioning outputPartitioning() {
        return new RangePartitioning(order, numPartitions());
    }

    /**
     * Requires the child's own ordering, since that order breaks ties. Spark would drop a sort below a shuffle that
     * requires no ordering.
     */
    @Override
    public Seq<Seq<SortOrder>> requiredChildOrdering() {
        return Scala.seqOf(child.outputOrdering());
    }

    @Override
    public Seq<Attribute> output() {
        return Scala.concat(child.output(), Scala.seqOf(position));
    }

    @Override
    public AttributeSet producedAttributes() {
        return AttributeSet.apply(position);
    }

    @Override
    public SparkPlan child() {
        return child;
    }

    @Override
    public SparkPlan withNewChildInternal(SparkPlan newChild) {
        return new GpuRangeExchangeExec(order, ranges, position, numbered, newChild);
    }

    @Override
    public List<Object> fields() {
        return List.of(order, ranges, position, numbered, child);
    }
}
