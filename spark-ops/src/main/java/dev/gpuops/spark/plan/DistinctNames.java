package dev.gpuops.spark.plan;

import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Window;
import scala.Option;
import scala.collection.immutable.Seq;

/**
 * The part of {@link ResolveCalls} that names columns. A call's automatic name leaves out its options, as in {@code
 * gpu_reduce(a)}. Where two columns of one list would share such a name, they get the text of the whole call.
 */
final class DistinctNames {
    private DistinctNames() {}

    static LogicalPlan in(LogicalPlan node) {
        Seq<Expression> columns = Scala.cast(columnsOf(node));
        return columns.exists(column -> clashes(column, columns))
                ? node.mapExpressions(column ->
                        clashes(column, columns) ? renamed(column, node.children().head()) : column)
                : node;
    }

    private static Seq<NamedExpression> columnsOf(LogicalPlan node) {
        if (node instanceof Project project) {
            return project.projectList();
        } else if (node instanceof Window window) {
            return window.windowExpressions();
        }
        return node instanceof Aggregate aggregate ? aggregate.aggregateExpressions() : Scala.seqOf();
    }

    private static boolean clashes(Expression column, Seq<Expression> columns) {
        String name = nameOf(column);
        return name.contains("gpu_") && columns.count(other -> nameOf(other).equalsIgnoreCase(name)) > 1;
    }

    /** Empty until the analyzer has named it. */
    private static String nameOf(Expression column) {
        return column instanceof Alias || column instanceof AttributeReference ? ((NamedExpression) column).name() : "";
    }

    private static Expression renamed(Expression column, LogicalPlan child) {
        if (column instanceof AttributeReference reference && child.resolved()) {
            // A list with a window has been split over several nodes, and the lowest has the new name by now.
            Option<Attribute> source = child.output().find(below -> below.exprId().equals(reference.exprId()));
            return source.isDefined() ? reference.withName(source.get().name()) : column;
        }
        if (!(column instanceof Alias alias && alias.resolved() && isAutomatic(alias))) {
            return column;
        }
        return new Alias(
                alias.child(),
                WrittenCall.fullText(alias.child()),
                alias.exprId(),
                alias.qualifier(),
                alias.explicitMetadata(),
                alias.nonInheritableMetadataKeys());
    }

    /** Spark marks automatic names only in SQL, so the name itself has to show it. */
    private static boolean isAutomatic(Alias alias) {
        return Scala.anywhere(
                alias, node -> WrittenCall.of(node).isPresent() && alias.name().contains(node.prettyName() + "("));
    }
}
