package dev.gpuops.spark.plan;

import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import scala.collection.immutable.Seq;

/** Plans a {@link GpuNode}. */
final class GpuStrategy extends SparkStrategy {
    @Override
    public Seq<SparkPlan> apply(LogicalPlan plan) {
        if (plan instanceof Project project && project.child() instanceof GpuNode node && onlyNames(project, node)) {
            // The node names its results itself, which saves a copy of each row.
            List<Alias> calls = IntStream.range(0, node.calls.size())
                    .mapToObj(i -> (Alias) ((Alias) project.projectList().apply(node.kept.size() + i))
                            .withNewChildren(Scala.seqOf(node.calls.apply(i))))
                    .toList();
            return Scala.seqOf(new GpuProjectExec(node.kept, Scala.seq(calls), planLater(node.child)));
        }
        if (!(plan instanceof GpuNode node)) {
            return Scala.seqOf();
        }
        SparkPlan child = planLater(node.child);
        boolean passesRows = node.rows == GpuNode.Emits.EACH_AND_PARTIALS;
        return Scala.seqOf(
                node.rows == GpuNode.Emits.EACH
                        ? new GpuProjectExec(node.kept, node.namedCalls(), child)
                        : new GpuPartialAggregateExec(node.kept, node.namedCalls(), node.keys, passesRows, child));
    }

    /** Whether a projection gives the node's columns in their order, with a name for each result. */
    private static boolean onlyNames(Project project, GpuNode node) {
        List<NamedExpression> given = Scala.list(project.projectList());
        List<Attribute> columns = Scala.list(node.output());
        return node.rows == GpuNode.Emits.EACH
                && given.size() == columns.size()
                && IntStream.range(0, columns.size())
                        .allMatch(i -> i < node.kept.size()
                                ? given.get(i).equals(columns.get(i))
                                : given.get(i) instanceof Alias alias
                                        && alias.child().equals(columns.get(i)));
    }
}
