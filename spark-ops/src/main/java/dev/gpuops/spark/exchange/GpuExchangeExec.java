package dev.gpuops.spark.exchange;

import dev.gpuops.spark.plan.Scala;
import java.util.List;
import org.apache.spark.MapOutputStatistics;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeMap$;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.logical.Statistics;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.execution.ShufflePartitionSpec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.exchange.ShuffleOrigin;
import org.apache.spark.sql.execution.metric.SQLMetric;
import scala.Option;
import scala.collection.immutable.Seq;
import scala.concurrent.Future;
import scala.math.BigInt;

/**
 * A shuffle of ours as a node that Spark runs as a query stage, coalesces and reuses. Its output is its child's columns, and
 * then those that the routing adds.
 *
 * <p>Create it with {@link ExchangeFactory}.
 */
public final class GpuExchangeExec extends ShuffleExchangeBase implements GpuExchange {
    private static final long serialVersionUID = 1L;

    private final Routing routing;
    private final Seq<Expression> keys;
    private final Seq<Attribute> added;
    private final SparkPlan child;

    private final transient Lazy<ShuffleMetrics> metrics = new Lazy<>(() -> ShuffleMetrics.create(sparkContext()));
    private final transient Lazy<ShuffledRows> shuffle = new Lazy<>(this::createShuffle);
    private final transient Lazy<RDD<InternalRow>> rows =
            new Lazy<>(() -> shuffle.get().read(numPartitions()));
    private final transient Lazy<Future<MapOutputStatistics>> mapStage = new Lazy<>(() -> numMappers() == 0
            ? Future.successful(null)
            : sparkContext().submitMapStage(shuffle.get().dependency()));

    public GpuExchangeExec(Routing routing, Seq<Expression> keys, Seq<Attribute> added, SparkPlan child) {
        this.routing = routing;
        this.keys = keys;
        this.added = added;
        this.child = child;
    }

    private ShuffledRows createShuffle() {
        return routing.shuffle(child, keys, metrics.get());
    }

    @Override
    public Routing routing() {
        return routing;
    }

    private Object writeReplace() {
        return ExchangeFactory.createForTask(routing, keys, added, child);
    }

    /**
     * Deserializes as the {@code Exchange} subclass, because the plan may hold this node in a field that requires an
     * {@code Exchange}, as a reused exchange does.
     */
    private Object readResolve() {
        return ExchangeFactory.create(routing, keys, added, child);
    }

    @Override
    public String nodeName() {
        return routing.nodeName();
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

    @Override
    public int numPartitions() {
        int planned = outputPartitioning().numPartitions();
        return planned > 0 ? planned : shuffle.get().dependency().partitioner().numPartitions();
    }

    @Override
    public Option<Object> advisoryPartitionSize() {
        return Option.empty();
    }

    @Override
    public ShuffleOrigin shuffleOrigin() {
        return routing.origin();
    }

    @Override
    public Partitioning outputPartitioning() {
        return routing.partitioning(keys);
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
        return Scala.concat(child.output(), added);
    }

    @Override
    public AttributeSet producedAttributes() {
        return AttributeSet.apply(Scala.<Expression>cast(added));
    }

    @Override
    public SparkPlan child() {
        return child;
    }

    @Override
    public SparkPlan withNewChildInternal(SparkPlan newChild) {
        return new GpuExchangeExec(routing, keys, added, newChild);
    }

    @Override
    public List<Object> fields() {
        return List.of(routing, keys, added, child);
    }
}
