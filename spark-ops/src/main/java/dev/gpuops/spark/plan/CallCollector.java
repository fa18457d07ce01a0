package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.Computation;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BinaryOperator;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.CaseWhen;
import org.apache.spark.sql.catalyst.expressions.Coalesce;
import org.apache.spark.sql.catalyst.expressions.ConditionalExpression;
import org.apache.spark.sql.catalyst.expressions.EqualNullSafe;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Not;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.expressions.TryEval;
import org.apache.spark.sql.catalyst.expressions.WindowExpression;
import org.apache.spark.sql.catalyst.expressions.With;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.types.DataTypes;
import scala.collection.immutable.Seq;

/**
 * Takes the innermost {@link GpuCall}s out of expressions, and leaves references to their results.
 *
 * <p>A call that Spark would reach only under some condition, its guard, gets NULL operands when the guard is false. So
 * it neither works on, nor fails for, a row that does not reach it. A call whose guard cannot be evaluated twice, or is
 * not known, stays where it is.
 */
public final class CallCollector {
    static final Expression ALWAYS = Literal.TrueLiteral();

    final List<Alias> calls = new ArrayList<>();

    static boolean hasCall(Expression expression) {
        return Scala.anywhere(expression, node -> node instanceof GpuCall);
    }

    /** The condition of an aggregate's FILTER clause. */
    static Expression guardOf(AggregateExpression aggregate) {
        return aggregate.filter().isEmpty() ? ALWAYS : is(aggregate.filter().get(), true);
    }

    Expression collect(Expression expression, Expression condition) {
        // An aggregate takes its rows whether or not a condition around it picks its result.
        Expression guard = expression instanceof AggregateExpression ? ALWAYS : condition;
        if (!hasCall(expression) || !guard.deterministic() || hasCall(guard)) {
            return expression;
        }
        if (expression instanceof GpuCall call) {
            Expression deeper = collectFromOperands(call, guard);
            return Scala.isSame(deeper, call) ? reference(call, guard) : deeper;
        }
        if (expression instanceof AggregateExpression aggregate
                && LiftAggregates.runsInBatches(aggregate)
                && !aggregate.filter().exists(CallCollector::hasCall)) {
            // The node that adds up these rows can chain with the calls that feed it.
            GpuCall call = (GpuCall) ((GpuAggregate) aggregate.aggregateFunction()).partial();
            Seq<Expression> rest = collectFromOperands(call, guardOf(aggregate)).children();
            return Scala.mapChildren(aggregate, (child, i) -> i == 0 ? child.withNewChildren(rest) : child);
        }
        return mapGuarded(expression, guard, this::collect);
    }

    /** Collects the calls among the operands whose results cannot stay on the device. An earlier node computes those. */
    private Expression collectFromOperands(GpuCall call, Expression guard) {
        return Scala.mapChildren(
                call,
                (operand, i) ->
                        call.chains(i) ? collectFromOperands((GpuCall) operand, guard) : collect(operand, guard));
    }

    /** The attribute of a call's result. Equal calls share one. */
    Attribute reference(GpuCall call, Expression guard) {
        Expression guarded = guard(call, guard);
        for (Alias known : calls) {
            if (known.child().semanticEquals(guarded)) {
                return known.toAttribute();
            }
        }
        calls.add(Scala.alias(guarded, call.prettyName()));
        return calls.get(calls.size() - 1).toAttribute();
    }

    /** Guards the calls in a tree where they stand. A kernel needs this, as its inputs are computed before its branches. */
    public static Expression guardInPlace(Expression tree) {
        return guardInPlace(tree, ALWAYS);
    }

    private static Expression guardInPlace(Expression tree, Expression guard) {
        if (!hasCall(tree)
                || !guard.deterministic()
                || tree instanceof AggregateExpression
                || tree instanceof WindowExpression
                || tree instanceof With) {
            return tree;
        }
        return tree instanceof GpuCall call ? guard(call, guard) : mapGuarded(tree, guard, CallCollector::guardInPlace);
    }

    /** Rewrites each child, given the condition under which Spark evaluates it. */
    private static Expression mapGuarded(Expression parent, Expression guard, BinaryOperator<Expression> rewrite) {
        List<Expression> guards = guardsOfChildren(parent);
        return Scala.mapChildren(
                parent, (child, i) -> i < guards.size() ? rewrite.apply(child, both(guard, guards.get(i))) : child);
    }

    private static Expression guard(GpuCall call, Expression guard) {
        if (guard.equals(ALWAYS)) {
            return call;
        }
        Computation computation = call.computation();
        boolean allLiterals = IntStream.range(0, call.children().size())
                .allMatch(i -> computation.takesNull(i) || call.children().apply(i) instanceof Literal);
        return Scala.mapChildren(call, (operand, i) -> {
            if (operand instanceof Literal && (!allLiterals || computation.takesNull(i))) {
                return operand;
            }
            return call.chains(i)
                    ? guard((GpuCall) operand, guard)
                    : new If(guard, operand, new Literal(null, operand.dataType()));
        });
    }

    /** When each child is evaluated, given that its parent is. Children past the end of the list are left alone. */
    private static List<Expression> guardsOfChildren(Expression parent) {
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
            return List.of(guardOf(aggregate), ALWAYS);
        } else if (parent instanceof ConditionalExpression) {
            return List.of(ALWAYS);
        } else if (!(parent instanceof LambdaFunction || parent instanceof TryEval)) {
            children.forEach(child -> guards.add(ALWAYS));
        }
        return guards;
    }

    private static Expression is(Expression condition, boolean value) {
        return new EqualNullSafe(condition, new Literal(value, DataTypes.BooleanType));
    }

    private static Expression both(Expression first, Expression second) {
        return first.equals(ALWAYS) ? second : second.equals(ALWAYS) ? first : new And(first, second);
    }
}
