package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.exchange.PartitionsRdd;
import dev.gpuops.spark.exchange.Routing;
import dev.gpuops.spark.exchange.ShuffleMetrics;
import dev.gpuops.spark.exchange.ShuffledRows;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.plan.UnaryExec;
import java.util.OptionalLong;
import java.util.function.Predicate;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UserDefinedExpression;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.catalyst.plans.physical.RangePartitioning;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.exchange.ENSURE_REQUIREMENTS$;
import org.apache.spark.sql.execution.exchange.ShuffleOrigin;
import scala.collection.immutable.Seq;

/**
 * The exchange of a global sort, whose keys are the sort's orders. It adds one column: each row's position, or its index
 * from 1 if the rows are numbered.
 */
record RangeRouting(int ranges, boolean numbered) implements Routing {
    @Override
    public String nodeName() {
        return "GpuRangeExchange";
    }

    /** One partition for each range. Numbered rows add a last one, which carries the row counts and gives no rows. */
    @Override
    public Partitioning partitioning(Seq<Expression> keys) {
        return new RangePartitioning(Scala.cast(keys), numbered ? ranges + 1 : ranges);
    }

    @Override
    public ShuffleOrigin origin() {
        return ENSURE_REQUIREMENTS$.MODULE$;
    }

    @Override
    public ShuffledRows shuffle(SparkPlan child, Seq<Expression> keys, ShuffleMetrics metrics) {
        return new RangeShuffle(
                UnaryExec.rowsOrBatches(child),
                SortSchema.of(child.output(), Scala.cast(keys), true),
                ranges,
                numbered ? OptionalLong.of(1) : OptionalLong.empty(),
                repeats(child),
                metrics);
    }

    /**
     * Returns when a retried map task gives the same rows. Spark's own non-deterministic functions are seeded, so they
     * give the same values for rows in the same order. A non-deterministic UDF may not.
     */
    private PartitionsRdd.Repeats repeats(SparkPlan child) {
        if (has(child, part -> part instanceof UserDefinedExpression && !part.deterministic())) {
            return PartitionsRdd.Repeats.NEVER;
        }
        return numbered || has(child, part -> !part.deterministic())
                ? PartitionsRdd.Repeats.IF_INPUT_KEEPS_ORDER
                : PartitionsRdd.Repeats.AS_ITS_INPUT;
    }

    private static boolean has(SparkPlan plan, Predicate<Expression> test) {
        return plan.exists(node -> node.expressions().exists(tree -> Scala.anywhere(tree, test)));
    }
}
