package dev.gpuops.spark.plan;

import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import scala.collection.immutable.Seq;

/**
 * The part of {@link ResolveCalls} that names columns. A call's automatic name leaves out its options, as in {@code
 * gpu_reduce(a)}. Where two columns of one list would share such a name, they get the text of the whole call.
 */
final class DistinctNames {
    private DistinctNames() {}

    static LogicalPlan in(LogicalPlan node) {
        Seq<NamedExpression> columns = node instanceof Project project
                ? project.projectList()
                : node instanceof Aggregate aggregate ? aggregate.aggregateExpressions() : Scala.seqOf();
        return columns.exists(column -> clashes((Expression) column, columns))
                ? node.mapExpressions(column -> clashes(column, columns) ? renamed((Alias) column) : column)
                : node;
    }

    private static boolean clashes(Expression column, Seq<NamedExpression> columns) {
        return column instanceof Alias alias
                && alias.name().contains("gpu_")
                && alias.resolved()
                && Scala.anywhere(
                        alias,
                        node -> WrittenCall.of(node).isPresent() && alias.name().contains(node.prettyName() + "("))
                && columns.count(other ->
                                ((Expression) other).resolved() && other.name().equalsIgnoreCase(alias.name()))
                        > 1;
    }

    private static Alias renamed(Alias alias) {
        return new Alias(
                alias.child(),
                WrittenCall.fullText(alias.child()),
                alias.exprId(),
                alias.qualifier(),
                alias.explicitMetadata(),
                alias.nonInheritableMetadataKeys());
    }
}
