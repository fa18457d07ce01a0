package dev.gpuops.spark.plan;

import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.BaseEvalPython;
import org.apache.spark.sql.catalyst.plans.logical.Expand;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.Generate;
import org.apache.spark.sql.catalyst.plans.logical.GlobalLimit;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.LocalLimit;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Offset;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.plans.logical.Window;
import scala.collection.immutable.Seq;

/**
 * Prunes unused columns from a plan that has {@link GpuNode}s. Spark's own pruning cannot drop the columns of those
 * nodes.
 */
final class ColumnPruner {
    private ColumnPruner() {}

    /** Whether a node has one child and outputs that child's columns, whatever they are. */
    static boolean passesThrough(LogicalPlan plan) {
        return plan instanceof Filter
                || plan instanceof Sort
                || (plan instanceof UnaryPlan ours && ours.output().equals(ours.child.output()))
                || plan instanceof Generate
                || plan instanceof Window
                || plan instanceof BaseEvalPython
                || plan instanceof GlobalLimit
                || plan instanceof LocalLimit
                || plan instanceof Offset;
    }

    /** Returns a plan with the same rows, which has the needed columns and may lack the others. */
    static LogicalPlan prune(LogicalPlan plan, AttributeSet needed) {
        if (!plan.exists(GpuNode.class::isInstance)) {
            return plan;
        }
        if (plan instanceof GpuNode node) {
            GpuNode narrow = node.keeping(Scala.filter(node.kept, needed::contains));
            return narrow.mapChildren(child -> only(narrow.references(), prune(child, narrow.references())));
        }
        if (plan instanceof Project project) {
            Project narrow = project.copy(Scala.filter(project.projectList(), needed::contains), project.child());
            LogicalPlan child = prune(project.child(), narrow.references());
            // Spark recognizes a top k through one projection, but not through two, so drop an inner one that only
            // selects columns.
            return Scala.withChild(
                    narrow,
                    child instanceof Project inner && inner.projectList().forall(Attribute.class::isInstance)
                            ? inner.child()
                            : child);
        }
        if (passesThrough(plan) || plan instanceof Join) {
            return mapChildren(plan, needed, child -> prune(child, needed.$plus$plus(plan.references())));
        }
        boolean readsByName = plan instanceof Aggregate || plan instanceof Expand;
        return plan.mapChildren(child -> prune(child, readsByName ? plan.references() : child.outputSet()));
    }

    /** Returns the plan restricted to {@code columns}, adding a projection if it has any others. */
    static LogicalPlan only(AttributeSet columns, LogicalPlan plan) {
        Seq<Attribute> kept = Scala.filter(plan.output(), columns::contains);
        return kept.size() == plan.output().size() ? plan : new Project(Scala.cast(kept), plan);
    }

    /**
     * Replaces a node's children with ones whose columns may differ. A {@code Generate} lists by position the child
     * columns that it drops, so that list is rebuilt from {@code kept}.
     */
    static LogicalPlan mapChildren(LogicalPlan plan, AttributeSet kept, UnaryOperator<LogicalPlan> replace) {
        LogicalPlan mapped = plan.mapChildren(replace::apply);
        if (Scala.isSame(mapped, plan) || !(mapped instanceof Generate generate)) {
            return mapped;
        }
        List<Attribute> columns = Scala.list(generate.child().output());
        List<Integer> dropped = IntStream.range(0, columns.size())
                .filter(i -> !kept.contains(columns.get(i)))
                .boxed()
                .toList();
        return new Generate(
                generate.generator(),
                Scala.seq(dropped),
                generate.outer(),
                generate.qualifier(),
                generate.generatorOutput(),
                generate.child());
    }
}
