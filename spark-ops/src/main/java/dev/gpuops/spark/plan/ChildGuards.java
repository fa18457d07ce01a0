package dev.gpuops.spark.plan;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.ArrayAggregate;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.BinaryExpression;
import org.apache.spark.sql.catalyst.expressions.CaseWhen;
import org.apache.spark.sql.catalyst.expressions.Coalesce;
import org.apache.spark.sql.catalyst.expressions.ConditionalExpression;
import org.apache.spark.sql.catalyst.expressions.DivModLike;
import org.apache.spark.sql.catalyst.expressions.EqualNullSafe;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.In;
import org.apache.spark.sql.catalyst.expressions.IsNotNull;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.KnownNotNull;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.MapZipWith;
import org.apache.spark.sql.catalyst.expressions.Not;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.expressions.Pmod;
import org.apache.spark.sql.catalyst.expressions.QuaternaryExpression;
import org.apache.spark.sql.catalyst.expressions.TernaryExpression;
import org.apache.spark.sql.catalyst.expressions.TryEval;
import org.apache.spark.sql.catalyst.expressions.ZipWith;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.objects.InvokeLike;
import org.apache.spark.sql.types.DataTypes;

/**
 * Derives the guard of each child of an expression: the condition under which Spark evaluates that child, given that it
 * evaluates the parent.
 *
 * @param neverNull the columns that a filter below has already checked with IS NOT NULL
 */
record ChildGuards(AttributeSet neverNull) {
    static final Expression ALWAYS = Literal.TrueLiteral();

    /** The condition of an aggregate's FILTER clause. */
    static Expression ofRows(AggregateExpression aggregate) {
        return aggregate.filter().isEmpty() ? ALWAYS : is(aggregate.filter().get(), true);
    }

    static Expression both(Expression first, Expression second) {
        return first.equals(ALWAYS) ? second : second.equals(ALWAYS) ? first : new And(first, second);
    }

    /**
     * Returns the guards of the parent's children, in order. If the list is shorter, the remaining children's guards
     * are unknown.
     */
    List<Expression> of(Expression parent) {
        List<Expression> children = List.copyOf(Scala.list(parent.children()));
        if (parent instanceof And) {
            return List.of(ALWAYS, new Not(is(children.get(0), false)));
        }
        if (parent instanceof Or) {
            return List.of(ALWAYS, new Not(is(children.get(0), true)));
        }
        List<Expression> guards = new ArrayList<>();
        Expression undecided = ALWAYS;
        if (parent instanceof If || parent instanceof CaseWhen) {
            for (int i = 0; i < children.size(); i += 2) {
                guards.add(undecided);
                if (i + 1 < children.size()) {
                    guards.add(both(undecided, is(children.get(i), true)));
                    undecided = both(undecided, new Not(is(children.get(i), true)));
                }
            }
        } else if (parent instanceof Coalesce) {
            for (Expression child : children) {
                guards.add(undecided);
                undecided = both(undecided, new IsNull(child));
            }
        } else if (parent instanceof AggregateExpression aggregate
                && aggregate.filter().isDefined()) {
            return List.of(ofRows(aggregate), ALWAYS);
        } else if (parent instanceof ConditionalExpression) {
            return List.of(ALWAYS);
        } else if (!(parent instanceof LambdaFunction || parent instanceof TryEval)) {
            // A guard costs time, and has no visible effect on a call that cannot fail, so such a child gets none.
            for (Expression child : children) {
                guards.add(hasCallThatCanFail(child) ? afterNulls(parent, children, guards.size()) : ALWAYS);
            }
        }
        return guards;
    }

    /**
     * Returns the guard that results from a child being skipped when a sibling is NULL. Most expressions stop at their
     * first NULL child. Divisions evaluate the divisor first.
     */
    private Expression afterNulls(Expression parent, List<Expression> children, int child) {
        if (parent instanceof DivModLike || parent instanceof Pmod) {
            return child == 0 ? isNotNull(children.get(1)) : ALWAYS;
        }
        boolean stopsAtAny = parent instanceof InvokeLike call
                ? call.propagateNull()
                : parent.nullIntolerant()
                        && (parent instanceof BinaryExpression
                                || parent instanceof TernaryExpression
                                || parent instanceof QuaternaryExpression);
        boolean stopsAtFirst = parent instanceof In
                || parent instanceof ZipWith
                || parent instanceof MapZipWith
                || parent instanceof ArrayAggregate;
        return noneIsNull(children.subList(0, stopsAtAny ? child : stopsAtFirst ? Math.min(child, 1) : 0));
    }

    /**
     * Returns a predicate that is true where {@code value} is not NULL. It tests the value's operands if they alone
     * decide that, since a guard that reads a call's result needs an additional plan node.
     */
    private Expression isNotNull(Expression value) {
        if (!value.nullable() || (value instanceof Attribute column && neverNull.contains(column))) {
            return ALWAYS;
        }
        if (value instanceof GpuCall call && call.isNullOnlyForOperands()) {
            return noneIsNull(IntStream.range(0, call.children().size())
                    .filter(i -> !call.computation().takesNull(i))
                    .mapToObj(i -> call.children().apply(i))
                    .toList());
        }
        return value.nullIntolerant()
                        && value.children().nonEmpty()
                        && !value.mapChildren(KnownNotNull::new).nullable()
                ? noneIsNull(Scala.list(value.children()))
                : new IsNotNull(value);
    }

    private Expression noneIsNull(List<Expression> values) {
        return values.stream().map(this::isNotNull).distinct().reduce(ALWAYS, ChildGuards::both);
    }

    private static boolean hasCallThatCanFail(Expression tree) {
        return Scala.anywhere(
                tree,
                node -> node instanceof GpuCall call
                        && (call.computation().canFail() || call.children().exists(ExpressionErrors::isPossibleIn)));
    }

    private static Expression is(Expression condition, boolean value) {
        return new EqualNullSafe(condition, new Literal(value, DataTypes.BooleanType));
    }
}
