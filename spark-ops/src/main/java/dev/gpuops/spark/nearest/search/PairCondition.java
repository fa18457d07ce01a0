package dev.gpuops.spark.nearest.search;

import dev.gpuops.spark.plan.ExpressionErrors;
import dev.gpuops.spark.plan.Scala;
import java.io.Serializable;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.BindReferences;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GreaterThan;
import org.apache.spark.sql.catalyst.expressions.GreaterThanOrEqual;
import org.apache.spark.sql.catalyst.expressions.LessThan;
import org.apache.spark.sql.catalyst.expressions.LessThanOrEqual;
import org.apache.spark.sql.catalyst.expressions.package$;
import org.jspecify.annotations.Nullable;

/**
 * A join's condition on pairs, bound to the kept columns of a query followed by those of a base row.
 *
 * @param range a part of the condition that can rule out many base rows at once, if it has one
 */
public record PairCondition(
        Expression test,
        int queryColumns,
        int baseColumns,
        @Nullable RangeTest range) implements Serializable {
    /**
     * A comparison such as {@code b.year < q.year}. If a query fails it with the least year of some rows, it fails it with all.
     *
     * @param baseKey its operand from the base, bound to a base row alone
     * @param wantsLess whether a lesser key passes more queries
     */
    public record RangeTest(Expression comparison, Expression baseKey, boolean wantsLess) implements Serializable {}

    /** Binds the parts of a condition, which must all hold. Null if there are none. */
    public static @Nullable PairCondition bind(List<Expression> parts, List<Attribute> query, List<Attribute> base) {
        List<Attribute> pair = Stream.concat(query.stream(), base.stream()).toList();
        RangeTest range = null;
        for (Expression part : parts) {
            boolean isLess = part instanceof LessThan || part instanceof LessThanOrEqual;
            boolean isGreater = part instanceof GreaterThan || part instanceof GreaterThanOrEqual;
            for (int side = 0; side < 2 && (isLess || isGreater) && range == null; side++) {
                Expression key = part.children().apply(side);
                if (readsOnly(key, base)
                        && readsOnly(part.children().apply(1 - side), query)
                        && !ExpressionErrors.isPossibleIn(part)) {
                    range = new RangeTest(bind(part, pair), bind(key, base), isLess == (side == 0));
                }
            }
        }
        Optional<Expression> all = parts.stream().reduce(And::new);
        return all.isEmpty() ? null : new PairCondition(bind(all.get(), pair), query.size(), base.size(), range);
    }

    private static boolean readsOnly(Expression expression, List<Attribute> columns) {
        return expression.references().subsetOf(AttributeSet.apply(Scala.<Expression>seq(columns)));
    }

    private static Expression bind(Expression expression, List<Attribute> columns) {
        return BindReferences.bindReference(expression, package$.MODULE$.AttributeSeq(Scala.seq(columns)), false);
    }
}
