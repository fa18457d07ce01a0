package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.analysis.PullOutNondeterministic;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.types.DataTypes;

/**
 * The table sorts over Spark Connect, whose clients can send only Spark's own plans. A client sends Spark's sort under a
 * projection that adds the constant {@value #MARKER}. This rule makes that sort ours, and that column its index.
 */
public final class MarkedSorts extends Rule<LogicalPlan> {
    private static final String MARKER = "__gpuops_stable_sort";
    // The bits of the constant. The Python package has the same.
    private static final int UNSIGNED = 1;
    private static final int WITH_INDEX = 2;

    @Override
    public LogicalPlan apply(LogicalPlan plan) {
        if (plan.analyzed() || !plan.resolved()) {
            return plan;
        }
        LogicalPlan below = plan.mapChildren(this::apply);
        if (below instanceof Project project && isSort(project.child())) {
            List<NamedExpression> columns = new ArrayList<>(Scala.list(project.projectList()));
            for (int i = 0; i < columns.size(); i++) {
                if (columns.get(i) instanceof Alias alias
                        && alias.name().equals(MARKER)
                        && alias.child() instanceof Literal literal
                        && literal.value() instanceof Integer flags) {
                    boolean withIndex = (flags & WITH_INDEX) != 0;
                    LogicalPlan sorted = DatasetSorts.madeStable(
                            withKeysComputed(project.child()), (flags & UNSIGNED) != 0, withIndex ? "index" : null);
                    // Without an index the client drops the column. It must only not mark this plan again.
                    Expression value = withIndex ? sorted.output().last() : new Literal(null, DataTypes.LongType);
                    columns.set(i, (Alias) alias.withNewChildInternal(value));
                    return new Project(Scala.seq(columns), sorted);
                }
            }
        }
        return below;
    }

    private static boolean isSort(LogicalPlan plan) {
        return plan instanceof Project project ? isSort(project.child()) : plan instanceof Sort;
    }

    /** Spark computes a key such as {@code rand()} below its sort, but does so only after this rule. */
    private static LogicalPlan withKeysComputed(LogicalPlan sort) {
        return PullOutNondeterministic.apply(sort);
    }
}
