package dev.gpuops.spark.plan;

import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.FullOuter$;
import org.apache.spark.sql.catalyst.plans.InnerLike;
import org.apache.spark.sql.catalyst.plans.RightOuter$;
import org.apache.spark.sql.catalyst.plans.logical.Generate;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.jspecify.annotations.Nullable;

/**
 * Replaces an operator's calls by the results that {@link GpuNode}s below it already compute. Spark copies a projected
 * call into each filter that it pushes down, so the rows that pass would otherwise compute it twice.
 */
final class ReuseCalls {
    /** A plan that outputs a call's result as an extra column. */
    private record Found(LogicalPlan plan, Attribute result) {}

    private LogicalPlan child;

    private ReuseCalls(LogicalPlan child) {
        this.child = child;
    }

    static LogicalPlan in(LogicalPlan plan) {
        ReuseCalls reuse = new ReuseCalls(plan.children().head());
        LogicalPlan rewritten = plan.mapExpressions(reuse::replace);
        return ColumnPruner.mapChildren(rewritten, plan.outputSet(), unused -> reuse.child);
    }

    private Expression replace(Expression tree) {
        // A node below may compute nested calls as a whole, or from the inner call's result. So look for a match both
        // before and after replacing the children.
        return resultOf(resultOf(tree).mapChildren(this::replace));
    }

    private Expression resultOf(Expression expression) {
        Found found = expression instanceof GpuCall call ? find(child, call) : null;
        if (found == null) {
            return expression;
        }
        child = found.plan();
        return found.result();
    }

    private static @Nullable Found find(LogicalPlan plan, Expression call) {
        if (plan instanceof GpuNode node && node.rows == GpuNode.Emits.EACH) {
            int same = node.calls.indexWhere(call::semanticEquals);
            if (same >= 0) {
                return new Found(plan, node.results.apply(same));
            }
        }
        Expression inner = plan instanceof Project project ? withoutAliases(call, project) : call;
        List<LogicalPlan> children = new ArrayList<>(Scala.list(plan.children()));
        for (int i = 0; i < children.size(); i++) {
            Found below = keepsValues(plan, i) ? find(children.get(i), inner) : null;
            if (below != null) {
                children.set(i, below.plan());
                return new Found(withColumn(plan.withNewChildren(Scala.seq(children)), below.result()), below.result());
            }
        }
        return null;
    }

    /**
     * Rewrites a call in terms of a projection's input, as Spark does when it pushes a filter through the projection.
     */
    private static Expression withoutAliases(Expression call, Project project) {
        return Scala.replace(call, part -> {
            int column = part instanceof Attribute named ? project.output().indexWhere(named::semanticEquals) : -1;
            return column >= 0 && project.projectList().apply(column) instanceof Alias alias ? alias.child() : part;
        });
    }

    /**
     * Whether a node can pass on an extra column from the child at this index, and never pads that child's side with
     * NULLs.
     */
    private static boolean keepsValues(LogicalPlan plan, int child) {
        if (plan instanceof Join join) {
            return join.joinType() instanceof InnerLike
                    || (child == 0
                            && !List.of(RightOuter$.MODULE$, FullOuter$.MODULE$).contains(join.joinType()));
        }
        return plan instanceof Project
                || (plan instanceof GpuNode node && node.rows == GpuNode.Emits.EACH)
                || (ColumnPruner.passesThrough(plan) && !(plan instanceof Generate));
    }

    private static LogicalPlan withColumn(LogicalPlan plan, Attribute column) {
        if (plan.outputSet().contains(column)) {
            return plan;
        }
        return plan instanceof GpuNode node
                ? node.keeping(Scala.concat(node.kept, Scala.seqOf(column)))
                : new Project(
                        Scala.concat(((Project) plan).projectList(), Scala.seqOf(column)),
                        plan.children().head());
    }
}
