package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.settings.Settings;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.ColumnarRule;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.internal.SQLConf;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.collection.immutable.Seq;

/** Plans {@link GpuSort} and, with {@code spark.gpuops.sql.sort}, Spark's own sorts. */
public final class SortPlanning {
    private static final Logger LOG = LoggerFactory.getLogger(SortPlanning.class);
    private static final Seq<Attribute> NO_INDEX = Scala.seq(List.of());

    /** A query is planned many times over, and each cause should be told once. */
    private static final Set<String> TOLD = ConcurrentHashMap.newKeySet();

    /** A sort under a limit never gets here: Spark plans the two together, and keeps only the top rows. */
    public static final SparkStrategy STRATEGY = new SparkStrategy() {
        @Override
        public Seq<SparkPlan> apply(LogicalPlan plan) {
            if (plan instanceof GpuSort sort) {
                return Scala.seq(List.of(new GpuSortExec(sort.order, sort.global, sort.index, planLater(sort.child))));
            }
            if (plan instanceof Sort sort && takesFromSpark(sort.order())) {
                return Scala.seq(
                        List.of(new GpuSortExec(sort.order(), sort.global(), NO_INDEX, planLater(sort.child()))));
            }
            return Scala.seq(List.of());
        }
    };

    /** For the sorts that Spark adds under joins, windows and writes. Their exchanges are in place by then. */
    public static final ColumnarRule ADDED_SORTS = new ColumnarRule() {
        @Override
        public Rule<SparkPlan> preColumnarTransitions() {
            return new ReplaceSorts();
        }
    };

    private static final class ReplaceSorts extends Rule<SparkPlan> {
        @Override
        public SparkPlan apply(SparkPlan plan) {
            SparkPlan below = plan.mapChildren(this::apply);
            return below instanceof SortExec sort && takesFromSpark(sort.sortOrder())
                    ? new GpuSortExec(sort.sortOrder(), false, NO_INDEX, sort.child())
                    : below;
        }
    }

    private SortPlanning() {}

    private static boolean takesFromSpark(Seq<SortOrder> order) {
        return Settings.sortsSql(SQLConf.get()) && order.nonEmpty() && canSort(order);
    }

    static boolean canSort(Seq<SortOrder> order) {
        for (SortOrder key : Scala.list(order)) {
            if (SortKey.Kind.of(key.dataType()) == null) {
                if (TOLD.add(key.dataType().typeName())) {
                    LOG.warn(
                            "Spark's own sort runs, because GpuOps has no order for a key of {}.",
                            key.dataType().simpleString());
                }
                return false;
            }
        }
        return true;
    }
}
