package dev.gpuops.spark.plan;

import static dev.gpuops.spark.plan.ChildGuards.ALWAYS;

import dev.gpuops.spark.execution.Aggregator;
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
 * Extracts the innermost {@link GpuCall}s from expressions, and replaces them with attributes that refer to their
 * results.
 *
 * <p>A call's guard is the condition under which Spark would evaluate it, as in a branch of a CASE. An extracted call
 * gets NULL operands in rows where its guard is false, so it does no work and raises no error for those rows. A call is
 * not extracted if its guard is unknown or cannot be evaluated twice.
 */
public final class CallCollector {
    final List<Alias> calls = new ArrayList<>();
    private final ChildGuards guards;

    /** Creates a collector for the expressions of the node whose child is {@code child}. */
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
        // An aggregate consumes its rows whether or not an enclosing condition selects its result, so it is unguarded.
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
            // The partial aggregate node can read the results of the calls that feed it directly on the device.
            GpuCall call = (GpuCall) ((GpuAggregate) aggregate.aggregateFunction()).partial();
            Seq<Expression> rest =
                    collectFromOperands(call, ChildGuards.ofRows(aggregate)).children();
            return Scala.mapChildren(aggregate, (child, i) -> i == 0 ? child.withNewChildren(rest) : child);
        }
        return mapGuarded(expression, guard, guards, this::collect);
    }

    /**
     * Collects the calls in {@code call}'s operands whose results cannot be passed to it on the device. An earlier plan
     * node computes those calls.
     */
    private Expression collectFromOperands(GpuCall call, Expression guard) {
        return Scala.mapChildren(
                call,
                (operand, i) ->
                        call.chains(i) ? collectFromOperands((GpuCall) operand, guard) : collect(operand, guard));
    }

    /** Registers a call with its guard, and returns the attribute of its result. Equal calls share one attribute. */
    Attribute reference(GpuCall call, Expression guard) {
        Expression guarded = guard(call, guard);
        // A result for each row can stand in for that of fewer rows, but an aggregate of all rows cannot.
        boolean takesUnguarded = !(call.computation() instanceof Aggregator);
        for (Alias known : calls) {
            if (known.child().semanticEquals(guarded)
                    || (takesUnguarded && known.child().semanticEquals(call))) {
                return known.toAttribute();
            }
        }
        calls.add(Scala.alias(guarded, call.prettyName()));
        return calls.get(calls.size() - 1).toAttribute();
    }

    /**
     * Applies each call's guard to its operands, without extracting the call from the tree. A kernel needs this,
     * because its inputs are computed before its branches are taken.
     */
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
