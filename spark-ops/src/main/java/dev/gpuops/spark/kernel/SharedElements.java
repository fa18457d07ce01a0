package dev.gpuops.spark.kernel;

import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.ArrayAggregate;
import org.apache.spark.sql.catalyst.expressions.ArrayTransform;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.CommonExpressionRef;
import org.apache.spark.sql.catalyst.expressions.Cos;
import org.apache.spark.sql.catalyst.expressions.Cosh;
import org.apache.spark.sql.catalyst.expressions.Exp;
import org.apache.spark.sql.catalyst.expressions.Expm1;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.NamedLambdaVariable;
import org.apache.spark.sql.catalyst.expressions.Pow;
import org.apache.spark.sql.catalyst.expressions.Sin;
import org.apache.spark.sql.catalyst.expressions.Sinh;
import org.apache.spark.sql.catalyst.expressions.Tan;
import org.apache.spark.sql.catalyst.expressions.Tanh;
import org.apache.spark.sql.catalyst.expressions.UnaryLogExpression;
import org.jspecify.annotations.Nullable;

/**
 * Finds costly functions that several lambdas apply to each element of the same input array. For example, a softmax
 * computes {@code exp} for its sum and again for its result. One of the {@link Stages} then stores the values for all
 * of those lambdas.
 */
final class SharedElements {
    private static final List<Class<?>> COSTLY = List.of(
            Exp.class,
            Expm1.class,
            UnaryLogExpression.class,
            Pow.class,
            Sin.class,
            Cos.class,
            Tan.class,
            Sinh.class,
            Cosh.class,
            Tanh.class);

    /** A lambda over an input array, and the lambda's variable for the element. */
    private record ElementLambda(Attribute array, LambdaFunction lambda, NamedLambdaVariable element) {}

    private record Occurrence(Expression node, LambdaFunction lambda) {}

    /** The occurrences of each function, keyed by the array and by the function with a placeholder for the element. */
    private final Map<List<Expression>, List<Occurrence>> occurrences = new HashMap<>();

    private SharedElements() {}

    /** Maps each shared function node, by identity, to the lambda whose element it reads. */
    static IdentityHashMap<Expression, LambdaFunction> in(Expression root) {
        SharedElements search = new SharedElements();
        search.visit(root, null);
        IdentityHashMap<Expression, LambdaFunction> shared = new IdentityHashMap<>();
        for (List<Occurrence> alike : search.occurrences.values()) {
            if (alike.stream()
                    .anyMatch(
                            other -> !Scala.isSame(other.lambda(), alike.get(0).lambda()))) {
                alike.forEach(each -> shared.put(each.node(), each.lambda()));
            }
        }
        return shared;
    }

    private void visit(Expression node, @Nullable ElementLambda around) {
        if (around != null && COSTLY.stream().anyMatch(kind -> kind.isInstance(node)) && add(node, around)) {
            return;
        }
        ElementLambda own = lambdaOf(node);
        for (Expression child : Scala.list(node.children())) {
            visit(child, own != null && Scala.isSame(child, own.lambda()) ? own : around);
        }
    }

    /** Records the node if it depends on the element and on no other variable, and returns whether it did. */
    private boolean add(Expression node, ElementLambda around) {
        Expression blank = Scala.replace(
                node,
                part -> part instanceof NamedLambdaVariable variable
                                && variable.exprId().equals(around.element().exprId())
                        ? new BoundReference(0, variable.dataType(), true)
                        : part);
        if (Scala.isSame(blank, node)
                || Scala.anywhere(
                        blank, part -> part instanceof NamedLambdaVariable || part instanceof CommonExpressionRef)) {
            return false;
        }
        return occurrences
                .computeIfAbsent(
                        List.of(around.array().canonicalized(), blank.canonicalized()), unused -> new ArrayList<>())
                .add(new Occurrence(node, around.lambda()));
    }

    private static @Nullable ElementLambda lambdaOf(Expression node) {
        boolean isFold = node instanceof ArrayAggregate fold
                && !Site.hasArray(fold.zero().dataType());
        return (isFold || node instanceof ArrayTransform)
                        && node.children().head() instanceof Attribute array
                        && node.children().apply(isFold ? 2 : 1) instanceof LambdaFunction lambda
                ? new ElementLambda(
                        array, lambda, (NamedLambdaVariable) lambda.arguments().apply(isFold ? 1 : 0))
                : null;
    }
}
