package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.exchange.ExchangeFactory;
import dev.gpuops.spark.plan.Scala;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Repartition;
import org.apache.spark.sql.catalyst.plans.logical.RepartitionByExpression;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.plans.physical.Distribution;
import org.apache.spark.sql.catalyst.plans.physical.OrderedDistribution;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.ColumnarRule;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.execution.adaptive.AQEUtils;
import org.apache.spark.sql.internal.SQLConf;
import scala.Option;
import scala.collection.immutable.Seq;

/** Plans {@link GpuSort} and, with {@code spark.gpuops.sql.sort}, Spark's own sorts. */
public final class SortPlanning {
    /** The strategy that plans logical sorts. It never sees the sort of a top k, which Spark plans with its limit. */
    public static final SparkStrategy STRATEGY = new SortStrategy();

    /**
     * Replaces the sorts that Spark adds below joins, windows and writes. It runs after their exchanges are in place.
     */
    public static final ColumnarRule ADDED_SORTS = new ColumnarRule() {
        @Override
        public Rule<SparkPlan> preColumnarTransitions() {
            return new ReplaceSorts();
        }
    };

    private SortPlanning() {}

    private static final class SortStrategy extends SparkStrategy {
        @Override
        public Seq<SparkPlan> apply(LogicalPlan plan) {
            if (plan instanceof GpuSort sort) {
                return Scala.seqOf(plan(sort.order, sort.global, sort.index, sort.child));
            }
            if (plan instanceof Sort sort && SortOrders.takesFromSpark(sort.order())) {
                return Scala.seqOf(plan(sort.order(), sort.global(), Scala.seqOf(), sort.child()));
            }
            return Scala.seqOf();
        }

        private SparkPlan plan(Seq<SortOrder> order, boolean global, Seq<Attribute> index, LogicalPlan input) {
            if (!global) {
                return new GpuSortExec(order, false, repartitioned(input), planLater(input));
            }
            if (index.isEmpty() && isInRanges(input, order)) {
                return new GpuSortExec(order, true, Option.empty(), planLater(input));
            }
            Attribute position = index.isEmpty() ? SortOrders.bigint("position") : index.head();
            SparkPlan exchange = ExchangeFactory.create(
                    new RangeRouting(SQLConf.get().numShufflePartitions(), index.nonEmpty()),
                    Scala.cast(order),
                    Scala.seqOf(position),
                    planLater(input));
            SparkPlan sort = new GpuSortExec(SortOrders.thenBy(order, position), true, Option.empty(), exchange);
            return index.isEmpty() ? new ProjectExec(Scala.cast(input.output()), sort) : sort;
        }
    }

    /** Returns the node that determines a plan's partitioning, looking through projections and filters. */
    private static LogicalPlan partitioner(LogicalPlan plan) {
        return plan instanceof Project || plan instanceof Filter
                ? partitioner(plan.children().head())
                : plan;
    }

    /**
     * Whether the user has already repartitioned the input into one partition or into ranges of the keys, so that a
     * global sort needs no exchange.
     */
    private static boolean isInRanges(LogicalPlan input, Seq<SortOrder> order) {
        return (partitioner(input) instanceof Repartition repartition && repartition.numPartitions() == 1)
                || (input instanceof RepartitionByExpression ranges
                        && ranges.partitioning().satisfies(new OrderedDistribution(order)));
    }

    /**
     * Returns the distribution that a {@code repartition} by columns in the input promises, if any. Adaptive execution
     * preserves such a repartition at the top of a query, but looks for it only through Spark's own sort, not ours.
     * Unless our sort requires the distribution, adaptive execution may give it up for a faster join.
     */
    private static Option<Distribution> repartitioned(LogicalPlan input) {
        if (partitioner(input) instanceof RepartitionByExpression repartition
                && repartition.references().subsetOf(input.outputSet())) {
            SparkStrategy sparks =
                    SparkSession.active().sessionState().planner().BasicOperators();
            return AQEUtils.getRequiredDistribution(sparks.apply(repartition).head());
        }
        return Option.empty();
    }

    private static final class ReplaceSorts extends Rule<SparkPlan> {
        @Override
        public SparkPlan apply(SparkPlan plan) {
            SparkPlan below = plan.mapChildren(this::apply);
            if (below instanceof SortExec sort && SortOrders.takesFromSpark(sort.sortOrder())) {
                SparkPlan ours = new GpuSortExec(sort.sortOrder(), sort.global(), Option.empty(), sort.child());
                ours.copyTagsFrom(sort);
                return ours;
            }
            return below;
        }
    }
}
