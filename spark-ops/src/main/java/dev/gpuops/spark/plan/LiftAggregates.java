package dev.gpuops.spark.plan;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.PythonUDAF;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateFunction;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.jspecify.annotations.Nullable;
import scala.Option;

/** The part of {@link LiftCalls} that rewrites an {@link Aggregate}. */
final class LiftAggregates {
    private LiftAggregates() {}

    /**
     * Moves calls on a group's keys or aggregate results into a projection above the aggregate, since they run after
     * it.
     */
    static LogicalPlan splitOffCallsOnResults(Aggregate aggregate) {
        List<NamedExpression> below = new ArrayList<>();
        List<Expression> above = new ArrayList<>();
        for (NamedExpression result : Scala.list(aggregate.aggregateExpressions())) {
            above.add(Scala.replace((Expression) result, expression -> {
                if (expression instanceof Attribute column) {
                    if (!below.contains(column)) {
                        below.add(column);
                    }
                } else if (expression instanceof AggregateExpression || isKey(aggregate, expression)) {
                    below.add(Scala.alias(expression, expression.prettyName()));
                    return below.get(below.size() - 1).toAttribute();
                }
                return expression;
            }));
        }
        if (above.stream().noneMatch(CallCollector::hasCall)) {
            return aggregate;
        }
        return new Project(
                Scala.cast(Scala.seq(above)),
                new Aggregate(aggregate.groupingExpressions(), Scala.seq(below), aggregate.child(), aggregate.hint()));
    }

    private static boolean isKey(Aggregate aggregate, Expression expression) {
        return !(expression instanceof Alias) && aggregate.groupingExpressions().exists(expression::semanticEquals);
    }

    /**
     * Adds a node below the aggregate that computes each {@link GpuAggregate}'s partial results, which the aggregate
     * then only merges. A partial result is output in a copy of its group's first row, so the grouping keys need no
     * rewriting. Other aggregate functions get a filter that skips that copy.
     */
    static LogicalPlan addPartialNode(Aggregate aggregate) {
        List<AggregateExpression> all = new ArrayList<>();
        aggregate
                .aggregateExpressions()
                .foreach(result -> Scala.replace((Expression) result, expression -> {
                    if (expression instanceof AggregateExpression call) {
                        all.add(call);
                    }
                    return expression;
                }));
        if (all.stream().noneMatch(LiftAggregates::runsInBatches)
                || !all.stream().allMatch(LiftAggregates::canSkipRows)) {
            return aggregate;
        }
        CallCollector collector = new CallCollector(aggregate.child());
        Map<Expression, Expression> replacements = new HashMap<>();
        for (AggregateExpression call : all) {
            if (runsInBatches(call)) {
                GpuAggregate function = (GpuAggregate) call.aggregateFunction();
                Expression guard = ChildGuards.ofRows(call);
                replacements.put(
                        call,
                        with(call, function.merging(collector.reference((GpuCall) function.partial(), guard)), null));
            }
        }
        Expression isInputRow = new IsNull(collector.calls.get(0).toAttribute());
        for (AggregateExpression call : all) {
            // A DISTINCT aggregate needs no filter, since a duplicate row does not change its result.
            if (!runsInBatches(call) && !call.isDistinct()) {
                Expression filter = call.filter().isEmpty()
                        ? isInputRow
                        : new And(isInputRow, call.filter().get());
                replacements.put(call, with(call, call.aggregateFunction(), filter));
            }
        }
        LogicalPlan merging =
                aggregate.mapExpressions(tree -> Scala.replace(tree, node -> replacements.getOrDefault(node, node)));
        GpuNode.Emits rows = all.stream().allMatch(LiftAggregates::runsInBatches)
                ? GpuNode.Emits.PARTIALS
                : GpuNode.Emits.EACH_AND_PARTIALS;
        return Scala.withChild(
                merging, GpuNode.over(aggregate.child(), rows, collector.calls, aggregate.groupingExpressions()));
    }

    static boolean runsInBatches(AggregateExpression call) {
        return call.aggregateFunction() instanceof GpuAggregate function
                && !function.merges()
                && !call.isDistinct()
                && call.filter().forall(Expression::deterministic);
    }

    private static boolean canSkipRows(AggregateExpression call) {
        return !(call.aggregateFunction() instanceof PythonUDAF) && (!call.isDistinct() || call.deterministic());
    }

    private static Expression with(AggregateExpression call, AggregateFunction function, @Nullable Expression filter) {
        return new AggregateExpression(function, call.mode(), call.isDistinct(), Option.apply(filter), call.resultId());
    }
}
