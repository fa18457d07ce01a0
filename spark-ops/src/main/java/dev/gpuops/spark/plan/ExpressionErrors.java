package dev.gpuops.spark.plan;

import java.util.List;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BinaryComparison;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.DynamicPruning;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.In;
import org.apache.spark.sql.catalyst.expressions.InSet;
import org.apache.spark.sql.catalyst.expressions.IsNotNull;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Not;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.expressions.ScalarSubquery;
import org.apache.spark.sql.catalyst.expressions.StringPredicate;

/** Tells which expressions are safe to evaluate for rows that Spark would not evaluate them for. */
public final class ExpressionErrors {
    /** Expressions that raise no error of their own. They include all that a data source can take as a filter. */
    private static final List<Class<?>> NEVER_FAIL = List.of(
            Attribute.class,
            Literal.class,
            GetStructField.class,
            BinaryComparison.class,
            StringPredicate.class,
            In.class,
            InSet.class,
            IsNull.class,
            IsNotNull.class,
            And.class,
            Or.class,
            Not.class,
            ScalarSubquery.class,
            DynamicPruning.class);

    private ExpressionErrors() {}

    /** False only if no row can make the expression raise an error. */
    public static boolean isPossibleIn(Expression tree) {
        return Scala.anywhere(tree, ExpressionErrors::canFail);
    }

    private static boolean canFail(Expression node) {
        return node instanceof Cast cast
                ? !Cast.canUpCast(cast.child().dataType(), cast.dataType())
                : NEVER_FAIL.stream().noneMatch(type -> type.isInstance(node));
    }
}
