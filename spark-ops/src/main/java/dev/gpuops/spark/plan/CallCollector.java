package dev.gpuops.spark.plan;

import static dev.gpuops.spark.plan.ChildGuards.ALWAYS;

import dev.gpuops.spark.execution.Computation;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BinaryOperator;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.IsNotNull;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.WindowExpression;
import org.apache.spark.sql.catalyst.expressions.With;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import scala.collection.immutable.Seq;

/**
 * Takes the innermost {@link GpuCall}s out of expressions, and leaves references to their results.
 *
 * <p>A call that Spark would reach only under some condition, its guard, gets NULL operands when the guard is false. So
 * it neither works on, nor fails for, a row that does not reach it. A call whose guard cannot be evaluated twice, or is
 * not known, stays where it is.
 */
public final class CallCollector {
    final List<Alias> calls = new ArrayList<>();
    private final ChildGuards guards;

    /** For the expressions of a node above this plan. */
    CallCollector(LogicalPlan child) {
        List<Expression> neverNull = new ArrayList<>();
        for (LogicalPlan plan = child; plan instanceof Filter filter; plan = filter.child()) {
            for (Expression condition : Scala.list(filter.splitConjunctivePredicates(filter.condition()))) {
                if (condition instanceof IsNotNull test && test.child() instanceof Attribute column) {
                    neverNull.add(column);
                }
            }
        }
        guards = new ChildGuards(AttributeSet.apply(Scala.<Expression>seq(neverNull)));
    }

    static boolean hasCall(Expression expression) {
        return Scala.anywhere(expression, node -> node instanceof GpuCall);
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
            Seq<Expression> rest =
                    collectFromOperands(call, ChildGuards.ofRows(aggregate)).children();
            return Scala.mapChildren(aggregate, (child, i) -> i == 0 ? child.withNewChildren(rest) : child);
        }
        return mapGuarded(expression, guard, guards, this::collect);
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
            if (known.child().semanticEquals(guarded) || known.child().semanticEquals(call)) {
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
        return tree instanceof GpuCall call
                ? guard(call, guard)
                : mapGuarded(
                        tree,
                        guard,
                        new ChildGuards(AttributeSet.apply(Scala.<Expression>seqOf())),
                        CallCollector::guardInPlace);
    }

    /** Rewrites each child, given the condition under which Spark evaluates it. */
    private static Expression mapGuarded(
            Expression parent, Expression guard, ChildGuards rules, BinaryOperator<Expression> rewrite) {
        List<Expression> guards = rules.of(parent);
        return Scala.mapChildren(
                parent,
                (child, i) -> i < guards.size() ? rewrite.apply(child, ChildGuards.both(guard, guards.get(i))) : child);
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
}
