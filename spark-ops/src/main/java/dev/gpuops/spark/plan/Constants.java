package dev.gpuops.spark.plan;

import java.util.HashSet;
import java.util.Optional;
import java.util.Set;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.CommonExpressionDef;
import org.apache.spark.sql.catalyst.expressions.CommonExpressionRef;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Generator;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedLambdaVariable;
import org.apache.spark.sql.catalyst.expressions.RuntimeReplaceable;
import org.apache.spark.sql.catalyst.expressions.Unevaluable;
import org.apache.spark.sql.catalyst.expressions.UserDefinedExpression;
import org.apache.spark.sql.catalyst.expressions.With;
import org.apache.spark.sql.catalyst.expressions.objects.StaticInvoke;
import org.apache.spark.sql.catalyst.optimizer.ComputeCurrentTime;
import org.apache.spark.sql.catalyst.optimizer.ReplaceCurrentLike;
import org.apache.spark.sql.catalyst.optimizer.SpecialDatetimeValues;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.OneRowRelation;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.trees.TreePattern;
import org.apache.spark.sql.types.DatetimeType;
import org.jspecify.annotations.Nullable;
import scala.Option;

/**
 * Finds and evaluates constant expressions during analysis. Spark's {@code foldable} and {@code eval} do not serve there,
 * since many of its functions can be evaluated only after the optimizer has replaced them.
 */
public final class Constants {
    private Constants() {}

    /** Whether an expression has the same value for all rows of a query. */
    public static boolean isConstant(Expression expression) {
        return expression.deterministic() && isClosed(expression, new HashSet<>());
    }

    /**
     * Whether an expression depends on nothing outside itself, such as a column or a free variable. {@code bound}
     * collects the ids of the variables that the expression itself defines.
     */
    private static boolean isClosed(Expression node, Set<Object> bound) {
        if (node instanceof NamedLambdaVariable variable) {
            return bound.contains(variable.exprId());
        } else if (node instanceof CommonExpressionRef reference) {
            return bound.contains(reference.id());
        } else if (node instanceof LambdaFunction lambda) {
            lambda.arguments().foreach(argument -> bound.add(argument.exprId()));
        } else if (node instanceof With with) {
            with.defs().foreach(definition -> bound.add(definition.id()));
        } else if (node instanceof RuntimeReplaceable replaceable) {
            return isClosed(replaceable.replacement(), bound);
        } else if (node.children().isEmpty()) {
            return node.foldable() || node instanceof StaticInvoke || node.containsPattern(TreePattern.CURRENT_LIKE());
        } else if ((node instanceof Unevaluable && !(node instanceof CommonExpressionDef) && !node.foldable())
                || node instanceof Generator
                || node instanceof UserDefinedExpression) {
            return false;
        }
        return node.children().forall(child -> isClosed(child, bound));
    }

    /** Whether a constant may differ from one run of a query to the next, as {@code now()} and {@code date('today')} do. */
    public static boolean dependsOnQuery(Expression constant) {
        return Scala.anywhere(
                expand(constant),
                part -> part.containsPattern(TreePattern.CURRENT_LIKE())
                        || (part instanceof Cast && part.dataType() instanceof DatetimeType));
    }

    /** Evaluates a constant. If that fails, Spark's own error is thrown. */
    public static @Nullable Object evaluate(Expression constant) {
        Expression expanded = expand(constant);
        if (dependsOnQuery(expanded)) {
            LogicalPlan plan = new Project(Scala.seqOf(Scala.alias(expanded, "constant")), new OneRowRelation());
            plan = new ReplaceCurrentLike(SparkSession.active().sessionState().catalogManager()).apply(plan);
            expanded = SpecialDatetimeValues.apply(ComputeCurrentTime.apply(plan))
                    .expressions()
                    .head();
        }
        return expanded.eval(InternalRow.empty());
    }

    /** Folds an expression to a literal. Returns empty if it is not a constant, or if evaluating it raises an error. */
    public static Optional<Literal> fold(Expression expression) {
        try {
            return isConstant(expression)
                    ? Optional.of(new Literal(evaluate(expression), expression.dataType()))
                    : Optional.empty();
        } catch (Exception fails) {
            return Optional.empty();
        }
    }

    /** Substitutes the replacement of each {@code RuntimeReplaceable} function, and inlines common subexpressions. */
    private static Expression expand(Expression node) {
        if (node instanceof RuntimeReplaceable replaceable) {
            return expand(replaceable.replacement());
        }
        if (node instanceof With with) {
            return expand(Scala.replace(with.child(), part -> {
                Option<CommonExpressionDef> definition = with.defs()
                        .find(known -> part instanceof CommonExpressionRef reference
                                && reference.id().equals(known.id()));
                return definition.isDefined() ? definition.get().child() : part;
            }));
        }
        return node.mapChildren(Constants::expand);
    }
}
