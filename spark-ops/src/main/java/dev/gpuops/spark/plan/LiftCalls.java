package dev.gpuops.spark.plan;

import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.InputFileBlockLength;
import org.apache.spark.sql.catalyst.expressions.InputFileBlockStart;
import org.apache.spark.sql.catalyst.expressions.InputFileName;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.Expand;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.GlobalLimit;
import org.apache.spark.sql.catalyst.plans.logical.LocalLimit;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Offset;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.plans.logical.Subquery;
import org.apache.spark.sql.catalyst.plans.logical.UnionLoop;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.internal.SQLConf;

/**
 * The optimizer rule that moves {@link GpuCall}s into {@link GpuNode}s below their operator, where they run in batches.
 * It comes after Spark's own rules, so it must leave intact the patterns that Spark's planner looks for.
 */
final class LiftCalls extends Rule<LogicalPlan> {
    @Override
    public LogicalPlan apply(LogicalPlan plan) {
        // Skip a correlated subquery: this rule sees it again later, as a join in its outer query.
        LogicalPlan lifted = plan instanceof Subquery subquery && subquery.correlated() ? plan : lift(plan);
        return Scala.isSame(lifted, plan) ? plan : ColumnPruner.prune(lifted, plan.outputSet());
    }

    /** Returns a plan with the same rows and columns, whose calls run in batches. */
    private static LogicalPlan lift(LogicalPlan plan) {
        if (plan.expressions().exists(expression -> Scala.anywhere(expression, LiftCalls::readsFileName))) {
            // Batching reads ahead, which would change what input_file_name() and the input_file_block functions
            // return. So those are evaluated before the calls, and nothing below them is batched.
            return plan instanceof Project project && hasCall(project) ? liftOverFileNames(project) : plan;
        }
        if (plan instanceof UnionLoop) {
            // Spark analyzes and optimizes each step of a recursive CTE anew, and its calls are lifted then.
            return plan;
        }
        LogicalPlan prepared = plan instanceof Aggregate aggregate
                ? LiftAggregates.splitOffCallsOnResults(aggregate)
                : plan instanceof Filter filter && hasCall(filter)
                        ? SplitFilters.split(filter)
                        : projectAfterTopK(plan);
        if (!Scala.isSame(prepared, plan)) {
            return lift(prepared);
        }
        LogicalPlan lifted = plan.mapChildren(LiftCalls::lift);
        if (ColumnPruner.passesThrough(plan)
                || plan instanceof Project
                || plan instanceof Aggregate
                || plan instanceof Expand) {
            lifted = liftOwnCalls(lifted);
        }
        return lifted instanceof Aggregate aggregate
                ? LiftAggregates.addPartialNode(aggregate)
                : Scala.isSame(lifted, plan) ? plan : ColumnPruner.only(plan.outputSet(), lifted);
    }

    /**
     * Moves a projection with calls from between a limit and its sort to above the limit. Spark plans a limit over a
     * sort as a top k only if none of our nodes is between them.
     */
    private static LogicalPlan projectAfterTopK(LogicalPlan plan) {
        List<LogicalPlan> limits = new ArrayList<>();
        LogicalPlan below = plan;
        while (below instanceof GlobalLimit || below instanceof Offset) {
            limits.add(0, below);
            below = below.children().head();
        }
        if (limits.stream().anyMatch(GlobalLimit.class::isInstance)
                && below instanceof LocalLimit local
                && local.limitExpr() instanceof Literal limit
                && (Integer) limit.value() < SQLConf.get().topKSortFallbackThreshold()
                && local.child() instanceof Project project
                && project.child() instanceof Sort sort
                && sort.global()
                && hasCall(project)) {
            LogicalPlan top = Scala.withChild(local, sort);
            for (LogicalPlan node : limits) {
                top = Scala.withChild(node, top);
            }
            return Scala.withChild(project, top);
        }
        return plan;
    }

    /**
     * Lifts the calls in this node's own expressions. Where calls feed each other through Spark's expressions, each
     * layer of calls gets its own {@code GpuNode}.
     */
    private static LogicalPlan liftOwnCalls(LogicalPlan plan) {
        if (!hasCall(plan)) {
            return plan;
        }
        CallCollector collector = new CallCollector(plan.children().head());
        LogicalPlan rewritten =
                ReuseCalls.in(plan).mapExpressions(expression -> collector.collect(expression, ChildGuards.ALWAYS));
        return collector.calls.isEmpty()
                ? rewritten
                : liftOwnCalls(ColumnPruner.mapChildren(
                        rewritten,
                        plan.outputSet(),
                        child -> GpuNode.over(child, GpuNode.Emits.EACH, collector.calls, Scala.seqOf())));
    }

    private static LogicalPlan liftOverFileNames(Project project) {
        List<NamedExpression> below = new ArrayList<>(Scala.list(project.child().output()));
        LogicalPlan above = project.mapExpressions(tree -> Scala.replace(tree, expression -> {
            if (!readsFileName(expression)) {
                return expression;
            }
            below.add(Scala.alias(expression, expression.prettyName()));
            return below.get(below.size() - 1).toAttribute();
        }));
        return liftOwnCalls(Scala.withChild(above, new Project(Scala.seq(below), project.child())));
    }

    private static boolean readsFileName(Expression expression) {
        return expression instanceof InputFileName
                || expression instanceof InputFileBlockStart
                || expression instanceof InputFileBlockLength;
    }

    private static boolean hasCall(LogicalPlan plan) {
        return plan.expressions().exists(CallCollector::hasCall);
    }
}
