package dev.gpuops.spark.tablesort;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.monotonically_increasing_id;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.arrow.SqlElement;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Ascending$;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BitwiseXor;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedArgumentExpression;
import org.apache.spark.sql.catalyst.expressions.NullsFirst$;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.types.DataTypeUtils;
import org.apache.spark.sql.classic.ColumnNodeExpression;
import org.apache.spark.sql.classic.ColumnNodeToExpressionConverter$;
import org.apache.spark.sql.classic.ExpressionUtils;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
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
        LogicalPlan sorted = madeStable(input.sparkSession(), analyzed, unsigned, indexName);
        Dataset<Row> result = ofRows(input.sparkSession(), sorted);
        // Spark can give an alias a new identity in a self-join, but not the column of a node that it does not know.
        return indexName == null
                ? result
                : result.withColumn(
                        indexName, ExpressionUtils.column(sorted.output().last()));
    }

    /** Our sort in place of Spark's analyzed one, which may have a projection on top. The index comes last. */
    static LogicalPlan madeStable(
            SparkSession spark, LogicalPlan analyzed, boolean unsigned, @Nullable String indexName) {
        Sort sort = (Sort) (analyzed instanceof Project project ? project.child() : analyzed);
        Seq<SortOrder> order = unsigned
                ? Scala.seq(Scala.list(sort.order()).stream()
                        .map(DatasetSorts::asUnsigned)
                        .toList())
                : sort.order();
        Seq<Attribute> index = indexName == null
                ? Scala.seq(List.of())
                : Scala.cast(DataTypeUtils.toAttributes(new StructType().add(indexName, DataTypes.LongType, false)));
        LogicalPlan sorted = SortPlanning.canSort(order)
                ? new GpuSort(order, sort.global(), index, sort.child())
                : bySpark(spark, order, sort.global(), index, sort.child());
        return new Project(Scala.concat(analyzed.output(), index), sorted);
    }

    /** Spark's sort, made stable by each row's position as its last key. */
    private static LogicalPlan bySpark(
            SparkSession spark, Seq<SortOrder> order, boolean global, Seq<Attribute> index, LogicalPlan child) {
        LogicalPlan numbered = ofRows(spark, child)
                .select(col("*"), monotonically_increasing_id())
                .queryExecution()
                .analyzed();
        Seq<SortOrder> byPosition =
                Scala.seq(List.of(ascending(numbered.output().last())));
        // The index needs the sizes of all partitions, which our own sort by position finds.
        LogicalPlan indexed = index.isEmpty() ? numbered : new GpuSort(byPosition, true, index, numbered);
        return new Sort(Scala.concat(order, byPosition), global, indexed, Option.empty());
    }

    static SortOrder ascending(Expression key) {
        return new SortOrder(key, Ascending$.MODULE$, NullsFirst$.MODULE$, Scala.seq(List.of()));
    }

    /** Extending the sign keeps the order of unsigned numbers, and flipping it turns that into the order of signed ones. */
    static SortOrder asUnsigned(SortOrder key) {
        if (!SqlElement.isInteger(key.dataType())) {
            return key;
        }
        Expression flipped = new BitwiseXor(
                new Cast(key.child(), DataTypes.LongType, Option.empty()),
                new Literal(Long.MIN_VALUE, DataTypes.LongType));
        return new SortOrder(flipped, key.direction(), key.nullOrdering(), Scala.seq(List.of()));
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
        return Errors.throwAtAnalysis(Errors.in(RowSorter.NAME, ErrorClass.INVALID_ARGUMENT.error("%s", detail)));
    }
}
