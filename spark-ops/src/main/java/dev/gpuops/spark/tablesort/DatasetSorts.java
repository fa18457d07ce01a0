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

/** The inside of the sorts of DataFrames in {@link dev.gpuops.spark.GpuOps}. */
public final class DatasetSorts {
    private DatasetSorts() {}

    /** With an {@code indexName} that is not null, the rows gain that column. */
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
        // Spark can give an alias a new identity in a self-join, but not the column of a node that it does not know.
        return indexName == null
                ? result
                : result.withColumn(
                        indexName, ExpressionUtils.column(sorted.output().last()));
    }

    /** Makes Spark's analyzed sort stable. It may have projections on top, and the index comes last. */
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
     * Spark's own sort with the input's order as its last key, where that is safe. It is not if the optimizer could drop
     * an earlier sort whose order breaks ties, filter the rows before they are numbered, or lose the order in turning a
     * correlated subquery into a join. Spark refuses such a subquery with our node in it.
     */
    private static LogicalPlan stableSort(
            Seq<SortOrder> order, boolean global, Seq<Attribute> index, LogicalPlan input) {
        LogicalPlan below = input;
        if (index.nonEmpty()
                || input.containsPattern(TreePattern.SORT())
                || input.containsPattern(TreePattern.OUTER_REFERENCE())) {
            boolean supported = SortOrders.areSupported(order);
            // For keys that only Spark can sort by, ours leaves the rows in order, and just numbers and guards them.
            below = supported
                    ? new GpuSort(order, global, index, input)
                    : new GpuSort(SortOrders.by(new InputOrder()), index.nonEmpty(), index, input);
            // Spark decides whether a stream can be sorted when it meets its own sort.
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
