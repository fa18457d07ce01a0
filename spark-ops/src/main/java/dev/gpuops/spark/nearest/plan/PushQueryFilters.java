package dev.gpuops.spark.nearest.plan;

import dev.gpuops.spark.plan.Scala;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.optimizer.PushDownPredicates$;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreePattern;

/**
 * The optimizer's rule that moves conditions on the queries below a nearest join, so that only the wanted queries are
 * searched. A condition on the base stays above: below the join, it would change which rows are the nearest.
 */
public final class PushQueryFilters extends Rule<LogicalPlan> {
    @Override
    public LogicalPlan apply(LogicalPlan plan) {
        if (!plan.containsPattern(TreePattern.FILTER())) {
            return plan;
        }
        LogicalPlan node = plan instanceof Filter filter && filter.child() instanceof GpuNearestJoin join
                ? push(filter, join)
                : plan;
        return node.mapChildren(this::apply);
    }

    private static LogicalPlan push(Filter filter, GpuNearestJoin join) {
        Map<Boolean, List<Expression>> byCanMove =
                Scala.list(filter.splitConjunctivePredicates(filter.condition())).stream()
                        .collect(Collectors.partitioningBy(condition -> canMove(condition, join)));
        List<Expression> below = byCanMove.getOrDefault(true, List.of());
        if (below.isEmpty()) {
            return filter;
        }
        // Without the plugin this rule runs after Spark's own, which would take the filter on towards the scan.
        LogicalPlan queries = PushDownPredicates$.MODULE$.apply(filtered(below, join.queries));
        return filtered(
                byCanMove.getOrDefault(false, List.of()), join.withNewChildren(Scala.seqOf(queries, join.base)));
    }

    /** Spark could not pull a condition that reads an outer query back up through this join. */
    private static boolean canMove(Expression condition, GpuNearestJoin join) {
        return condition.references().subsetOf(join.queries.outputSet())
                && condition.deterministic()
                && !condition.throwable()
                && !condition.containsPattern(TreePattern.OUTER_REFERENCE());
    }

    private static LogicalPlan filtered(List<Expression> conditions, LogicalPlan child) {
        return conditions.stream()
                .reduce(And::new)
                .<LogicalPlan>map(all -> new Filter(all, child))
                .orElse(child);
    }
}
