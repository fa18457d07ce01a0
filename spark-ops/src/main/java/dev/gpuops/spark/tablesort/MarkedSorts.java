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
 * The analyzer rule that provides the table sorts over Spark Connect, whose clients can send only Spark's own plans. A
 * client sends Spark's sort under a projection that adds a constant column named {@value #MARKER}. This rule makes that
 * sort stable, and replaces the constant with the row's index if the client asked for one.
 */
public final class MarkedSorts extends Rule<LogicalPlan> {
    private static final String MARKER = "__gpuops_stable_sort";
    // The flags in the marker column's value. The Python package uses the same values.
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
                    // Without an index the client drops the column, so any value will do that does not match this rule
                    // again.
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

    /**
     * Moves non-deterministic keys such as {@code rand()} into a projection below the sort. Spark does that too, but
     * only after this rule has run.
     */
    private static LogicalPlan withKeysComputed(LogicalPlan sort) {
        return PullOutNondeterministic.apply(sort);
    }
}
