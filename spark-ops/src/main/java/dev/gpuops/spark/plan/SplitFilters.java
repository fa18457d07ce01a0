package dev.gpuops.spark.plan;

import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.catalog.HiveTableRelation;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;

/** The part of {@link LiftCalls} that splits a filter, so that each call sees only the rows that reach it. */
final class SplitFilters {
    private SplitFilters() {}

    /**
     * Splits a filter into a chain of filters, with one for each predicate that has a call, in their original order. A
     * predicate without a call moves ahead of the calls if it cannot fail or reads only partition columns. There it
     * reduces the rows sent to the device, and can still be pushed down to the data source.
     */
    static LogicalPlan split(Filter filter) {
        List<Expression> conditions = Scala.list(filter.splitConjunctivePredicates(filter.condition()));
        if (conditions.size() == 1) {
            return filter;
        }
        List<Expression> ordered = new ArrayList<>();
        int early = 0;
        for (Expression condition : conditions) {
            boolean goesEarly = !CallCollector.hasCall(condition)
                    && (early == ordered.size()
                            || (filter.condition().deterministic() && canGoEarly(condition, filter.child())));
            ordered.add(goesEarly ? early++ : ordered.size(), condition);
        }
        LogicalPlan plan = ordered.subList(0, early).stream()
                .reduce(And::new)
                .<LogicalPlan>map(condition -> new Filter(condition, filter.child()))
                .orElse(filter.child());
        for (Expression condition : ordered.subList(early, ordered.size())) {
            plan = new Filter(condition, plan);
        }
        return plan;
    }

    private static boolean canGoEarly(Expression condition, LogicalPlan child) {
        List<String> partitionColumns = List.of(
                child instanceof LogicalRelation table && table.relation() instanceof HadoopFsRelation files
                        ? files.partitionSchema().fieldNames()
                        : child instanceof HiveTableRelation hive
                                ? hive.tableMeta().partitionSchema().fieldNames()
                                : new String[0]);
        return condition.references().forall(column -> partitionColumns.contains(column.name()))
                || !ExpressionErrors.isPossibleIn(condition);
    }
}
