package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.plan.UnaryPlan;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.MonotonicallyIncreasingID;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.logical.BaseEvalPython;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.Generate;
import org.apache.spark.sql.catalyst.plans.logical.GlobalLimit;
import org.apache.spark.sql.catalyst.plans.logical.Limit;
import org.apache.spark.sql.catalyst.plans.logical.LocalLimit;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Offset;
import org.apache.spark.sql.catalyst.plans.logical.OffsetAndLimit;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Repartition;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.plans.logical.Subquery;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.internal.SQLConf;
import scala.Option;
import scala.collection.immutable.Seq;

/**
 * The optimizer rule that readies sorts for planning, after Spark's own rules.
 *
 * <ul>
 *   <li>A sort that ends in {@link InputOrder} becomes a {@link GpuSort}. Where Spark must do the work (a top k, or a key
 *       of another type), the last key becomes a column of row numbers.
 *   <li>The sorted input of a limit or an offset is moved into one partition, in order, where that is needed. Those
 *       nodes collect their rows through a shuffle, which loses the order. Spark restores it only if the sort, and
 *       every node between the limit and the sort, is Spark's own.
 * </ul>
 */
public final class StableSorts extends Rule<LogicalPlan> {
    @Override
    public LogicalPlan apply(LogicalPlan plan) {
        // A correlated subquery is rewritten later, when this rule sees it as a join in its outer query.
        return plan instanceof Subquery subquery && subquery.correlated() ? plan : rewrite(plan);
    }

    private static LogicalPlan rewrite(LogicalPlan plan) {
        if (isTopK(plan)) {
            return rewriteTopK(plan);
        }
        LogicalPlan node = plan.mapChildren(StableSorts::rewrite);
        if (node instanceof Sort sort && usesInputOrder(sort) && sort.order().size() > 1) {
            Seq<SortOrder> keys = sort.order().take(sort.order().size() - 1).toList();
            if (SortOrders.areSupported(keys)) {
                return new GpuSort(keys, sort.global(), Scala.seqOf(), sort.child());
            }
        }
        if (usesInputOrder(node)) {
            return new Project(Scala.cast(node.output()), withRowNumbers(node));
        }
        if ((node instanceof GlobalLimit || node instanceof Offset) && losesOrder(child(node), false)) {
            return Scala.withChild(node, inOnePartition(child(node)));
        }
        return node;
    }

    /** Whether this is a limit of the shape that Spark plans together with a sort, keeping only the top rows. */
    private static boolean isTopK(LogicalPlan plan) {
        if (!(plan instanceof GlobalLimit limit)
                || (Limit.unapply(limit).isEmpty()
                        && OffsetAndLimit.unapply(limit).isEmpty())) {
            return false;
        }
        LocalLimit local = (LocalLimit) (limit.child() instanceof Offset offset ? offset.child() : limit.child());
        LogicalPlan sorted = local.child() instanceof Project project ? project.child() : local.child();
        return local.limitExpr() instanceof Literal literal
                && literal.value() instanceof Integer rows
                && rows < SQLConf.get().topKSortFallbackThreshold()
                && (sorted instanceof GpuSort ours
                        ? ours.global && ours.index.isEmpty()
                        : sorted instanceof Sort sort && sort.global());
    }

    /** Leaves the sort below a limit to Spark, with at most one projection between the two. */
    private static LogicalPlan rewriteTopK(LogicalPlan plan) {
        LogicalPlan below = child(plan);
        LogicalPlan sort = below instanceof GpuSort ours
                ? new Sort(InputOrder.after(ours.order), true, ours.child, Option.empty())
                : below;
        if (!(sort instanceof Sort)) {
            return Scala.withChild(plan, rewriteTopK(below));
        }
        LogicalPlan ready = sort.mapChildren(StableSorts::rewrite);
        if (!usesInputOrder(ready)) {
            return Scala.withChild(plan, ready);
        }
        LogicalPlan numbered = withRowNumbers(ready);
        return Scala.withChild(
                plan, plan instanceof Project ? numbered : new Project(Scala.cast(sort.output()), numbered));
    }

    private static boolean usesInputOrder(LogicalPlan plan) {
        return plan.expressions().exists(tree -> Scala.anywhere(tree, InputOrder.class::isInstance));
    }

    /** Adds a column of increasing row ids to the node's input, and replaces {@link InputOrder} with that column. */
    private static LogicalPlan withRowNumbers(LogicalPlan plan) {
        LogicalPlan input = child(plan);
        Alias number = Scala.alias(new MonotonicallyIncreasingID(), "position");
        Project numbered = new Project(Scala.<NamedExpression>concat(input.output(), Scala.seqOf(number)), input);
        return Scala.withChild(plan, numbered)
                .mapExpressions(
                        tree -> Scala.replace(tree, part -> part instanceof InputOrder ? number.toAttribute() : part));
    }

    /**
     * Whether the plan's rows have a global order that Spark would not restore after a limit's shuffle. {@code hidden}
     * says that one of our nodes lies between the limit and this plan, so that Spark would not see a sort here.
     */
    private static boolean losesOrder(LogicalPlan plan, boolean hidden) {
        if (plan instanceof GpuSort sort) {
            return sort.global;
        }
        if (plan instanceof Sort sort) {
            return sort.global() && (hidden || SortOrders.takesFromSpark(sort.order()));
        }
        boolean keepsOrder = plan instanceof Project
                || plan instanceof Filter
                || plan instanceof LocalLimit
                || plan instanceof BaseEvalPython
                || plan instanceof Generate
                || plan instanceof UnaryPlan;
        return keepsOrder && losesOrder(child(plan), hidden || plan instanceof UnaryPlan);
    }

    /** Returns a plan that moves all rows into one partition, and keeps their order. */
    private static LogicalPlan inOnePartition(LogicalPlan plan) {
        Sort sort = (Sort) withRowNumbers(new Sort(SortOrders.by(new InputOrder()), false, plan, Option.empty()));
        return new Project(Scala.cast(plan.output()), Scala.withChild(sort, new Repartition(1, true, sort.child())));
    }

    private static LogicalPlan child(LogicalPlan plan) {
        return plan.children().head();
    }
}
