package dev.gpuops.spark.tablesort;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedArgumentExpression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.trees.TreePattern;
import org.apache.spark.sql.classic.ColumnNodeExpression;
import org.apache.spark.sql.classic.ColumnNodeToExpressionConverter$;
import org.apache.spark.sql.classic.ExpressionUtils;
import org.jspecify.annotations.Nullable;
import scala.Option;
import scala.collection.immutable.Seq;

/** Implements the DataFrame sorts of {@link dev.gpuops.spark.GpuOps}. */
public final class DatasetSorts {
    private DatasetSorts() {}

    /** Sorts a DataFrame stably. A non-null {@code indexName} adds a column with each row's index in the input. */
    public static Dataset<Row> sort(
            Dataset<Row> input, Column[] arguments, boolean global, @Nullable String indexName) {
        List<Column> keys = new ArrayList<>();
        boolean unsigned = false;
        for (Column argument : arguments) {
            if (ExpressionUtils.expression(argument) instanceof NamedArgumentExpression option) {
                unsigned = unsigned(option);
            } else {
                keys.add(argument);
            }
        }
        if (keys.isEmpty()) {
            throw invalid("there is no key to sort by.");
        }
        if (indexName != null && Stream.of(input.columns()).anyMatch(indexName::equalsIgnoreCase)) {
            throw invalid("there is already a column " + indexName + ".");
        }
        Column[] given = keys.toArray(Column[]::new);
        LogicalPlan analyzed = (global ? input.sort(given) : input.sortWithinPartitions(given))
                .queryExecution()
                .analyzed();
        LogicalPlan sorted = madeStable(analyzed, unsigned, indexName);
        Dataset<Row> result = ofRows(input.sparkSession(), sorted);
        // Wraps the index in an alias. In a self-join, Spark can give an alias a new expression id, but cannot do so
        // for a column produced by a node that it does not know.
        return indexName == null
                ? result
                : result.withColumn(
                        indexName, ExpressionUtils.column(sorted.output().last()));
    }

    /**
     * Rewrites an analyzed {@code Sort}, which may have projections above it, as a stable sort. The index column, if
     * any, is the last of the output.
     */
    static LogicalPlan madeStable(LogicalPlan analyzed, boolean unsigned, @Nullable String indexName) {
        Seq<Attribute> index = Scala.seq(indexName == null ? List.of() : List.of(SortOrders.bigint(indexName)));
        return madeStable(analyzed, unsigned, index);
    }

    private static LogicalPlan madeStable(LogicalPlan plan, boolean unsigned, Seq<Attribute> index) {
        if (plan instanceof Project project) {
            Project stable = new Project(
                    Scala.concat(project.projectList(), index), madeStable(project.child(), unsigned, index));
            stable.copyTagsFrom(project);
            return stable;
        }
        Sort sort = (Sort) plan;
        Seq<SortOrder> order = Scala.map(sort.order(), key -> unsigned ? SortOrders.asUnsigned(key) : key);
        return stableSort(order, sort.global(), index, sort.child());
    }

    /**
     * Plans a stable sort. Where it is safe, that is Spark's own {@code Sort} with the input order as its last key.
     *
     * <p>It is unsafe if the optimizer could drop an earlier sort whose order breaks ties, filter the rows before they
     * are numbered, or lose the order when it turns a correlated subquery into a join. The plan then gets a
     * {@code GpuSort}, and Spark refuses a correlated subquery that contains one.
     */
    private static LogicalPlan stableSort(
            Seq<SortOrder> order, boolean global, Seq<Attribute> index, LogicalPlan input) {
        LogicalPlan below = input;
        if (index.nonEmpty()
                || input.containsPattern(TreePattern.SORT())
                || input.containsPattern(TreePattern.OUTER_REFERENCE())) {
            boolean supported = SortOrders.areSupported(order);
            // If only Spark can sort by these keys, the GpuSort keeps the input order. It then only numbers the rows,
            // if asked to, and shields its input from the optimizer.
            below = supported
                    ? new GpuSort(order, global, index, input)
                    : new GpuSort(SortOrders.by(new InputOrder()), index.nonEmpty(), index, input);
            // A streaming query keeps Spark's Sort on top, since that is the node for which Spark checks whether the
            // stream can be sorted.
            if (supported && !input.isStreaming()) {
                return below;
            }
        }
        return new Sort(InputOrder.after(order), global, below, Option.empty());
    }

    private static boolean unsigned(NamedArgumentExpression option) {
        Expression value = option.value() instanceof ColumnNodeExpression column
                ? ColumnNodeToExpressionConverter$.MODULE$.apply(column.node())
                : option.value();
        if (option.key().equalsIgnoreCase("unsigned")
                && value instanceof Literal literal
                && literal.value() instanceof Boolean flag) {
            return flag;
        }
        throw invalid("the only option is unsigned, which is true or false, but there is " + option.key() + " => "
                + value + ".");
    }

    private static Dataset<Row> ofRows(SparkSession spark, LogicalPlan plan) {
        return org.apache.spark.sql.classic.Dataset.ofRows((org.apache.spark.sql.classic.SparkSession) spark, plan);
    }

    private static RuntimeException invalid(String detail) {
        return Errors.throwAtAnalysis(Errors.in(ExternalSorter.NAME, ErrorClass.INVALID_ARGUMENT.error("%s", detail)));
    }
}
