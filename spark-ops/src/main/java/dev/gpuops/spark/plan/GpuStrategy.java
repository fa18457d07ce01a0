package dev.gpuops.spark.plan;

import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.classic.SparkSession;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.execution.aggregate.BaseAggregateExec;
import scala.collection.immutable.Seq;

/**
 * Plans a {@link GpuNode}. A projection or an aggregate directly above the node is planned together with it, to leave
 * out work that the node already does.
 */
final class GpuStrategy extends SparkStrategy {
    @Override
    public Seq<SparkPlan> apply(LogicalPlan plan) {
        if (plan instanceof GpuNode node) {
            return Scala.seqOf(exec(node, node.namedCalls()));
        }
        if (plan instanceof Project project && project.child() instanceof GpuNode node) {
            return Scala.seqOf(project(Scala.list(project.projectList()), node));
        }
        if (plan instanceof Aggregate aggregate
                && aggregate.child() instanceof GpuNode node
                && node.rows == GpuNode.Emits.PARTIALS
                && !plan.isStreaming()) {
            return Scala.map(
                    SparkSession.active().sessionState().planner().Aggregation().apply(plan),
                    last -> withoutPartialStep(last, node));
        }
        return Scala.seqOf();
    }

    private SparkPlan exec(GpuNode node, Seq<Alias> calls) {
        SparkPlan child = planLater(node.child);
        return node.rows == GpuNode.Emits.EACH
                ? new GpuProjectExec(node.kept, calls, child)
                : new GpuPartialAggregateExec(
                        node.kept, calls, node.keys, node.rows == GpuNode.Emits.EACH_AND_PARTIALS, child);
    }

    /**
     * Plans a projection over the node. If the projection only lists the node's columns in order, with an alias for
     * each result, the node takes over those aliases and the projection is dropped, which saves a copy.
     */
    private SparkPlan project(List<NamedExpression> columns, GpuNode node) {
        int kept = node.kept.size();
        List<Alias> calls = new ArrayList<>();
        for (int i = 0; columns.size() == node.output().size() && i < node.calls.size(); i++) {
            if (columns.get(kept + i) instanceof Alias alias && alias.child().equals(node.results.apply(i))) {
                calls.add((Alias) alias.withNewChildren(Scala.seqOf(node.calls.apply(i))));
            }
        }
        return calls.size() == node.calls.size() && columns.subList(0, kept).equals(Scala.list(node.kept))
                ? exec(node, Scala.seq(calls))
                : new ProjectExec(Scala.seq(columns), planLater(node));
    }

    /**
     * Removes Spark's partial aggregate from below the final aggregate {@code last}. The node's results already are the
     * buffers that the partial aggregate would output, and it would first sort them all by key.
     */
    private SparkPlan withoutPartialStep(SparkPlan last, GpuNode node) {
        if (!(last.children().head() instanceof BaseAggregateExec partial)) {
            return last;
        }
        List<NamedExpression> columns = new ArrayList<>(Scala.list(partial.groupingExpressions()));
        for (AggregateExpression call : Scala.list(partial.aggregateExpressions())) {
            Attribute buffer = partial.output().apply(columns.size());
            columns.add(
                    Scala.alias(((GpuAggregate) call.aggregateFunction()).partial(), buffer.name(), buffer.exprId()));
        }
        return last.withNewChildren(Scala.seqOf(project(columns, node)));
    }
}
