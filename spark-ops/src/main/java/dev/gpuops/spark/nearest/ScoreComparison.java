package dev.gpuops.spark.nearest;

import dev.gpuops.Metric;
import dev.gpuops.spark.nearest.search.Wanted;
import dev.gpuops.spark.plan.Scala;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.DoublePredicate;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Add;
import org.apache.spark.sql.catalyst.expressions.BinaryComparison;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Divide;
import org.apache.spark.sql.catalyst.expressions.EqualNullSafe;
import org.apache.spark.sql.catalyst.expressions.EqualTo;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GreaterThanOrEqual;
import org.apache.spark.sql.catalyst.expressions.LessThanOrEqual;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Multiply;
import org.apache.spark.sql.catalyst.expressions.RoundBase;
import org.apache.spark.sql.catalyst.expressions.Subtract;
import org.apache.spark.sql.catalyst.expressions.UnaryMinus;
import org.apache.spark.sql.catalyst.expressions.objects.StaticInvoke;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/**
 * A part of a join's condition that only near pairs pass, such as {@code 1 - vector_cosine_similarity(a, b) < 0.1}, as the
 * optimizer leaves it.
 *
 * @param score the call of one of Spark's vector functions
 * @param isWhole whether the threshold says all that the comparison does
 */
record ScoreComparison(Expression score, Metric metric, Wanted.Threshold threshold, boolean isWhole) {
    private static final Map<String, Metric> FUNCTIONS = Map.of(
            "vectorL2Distance", Metric.L2,
            "vectorCosineSimilarity", Metric.COSINE,
            "vectorInnerProduct", Metric.INNER_PRODUCT);

    /** The metric of a call of one of Spark's vector functions, and null for any other expression. */
    static @Nullable Metric metricOf(Expression node) {
        return node instanceof StaticInvoke call
                        && call.staticObject().getSimpleName().equals("VectorFunctionImplUtils")
                ? FUNCTIONS.get(call.functionName())
                : null;
    }

    static @Nullable ScoreComparison of(Expression part) {
        if (part instanceof EqualTo equal) {
            return Stream.of(
                            new LessThanOrEqual(equal.left(), equal.right()),
                            new GreaterThanOrEqual(equal.left(), equal.right()))
                    .map(ScoreComparison::of)
                    .filter(Objects::nonNull)
                    .map(half -> new ScoreComparison(half.score, half.metric, half.threshold, false))
                    .findFirst()
                    .orElse(null);
        }
        boolean isOrder = part instanceof BinaryComparison && !(part instanceof EqualNullSafe);
        Expression score = isOrder ? scoreBelow(part) : null;
        Metric metric = score == null ? null : metricOf(score);
        if (score == null || metric == null) {
            return null;
        }
        Wanted.Threshold threshold = thresholdOf(part, score, metric);
        return threshold == null ? null : new ScoreComparison(score, metric, threshold, true);
    }

    /** The score that a node's one operand that is no constant depends on, if it only ever rises or only falls with it. */
    private static @Nullable Expression scoreBelow(Expression node) {
        List<Expression> operands = Scala.list(node.children()).stream()
                .filter(child -> !(child instanceof Literal literal
                        && literal.value() instanceof Number number
                        && Double.isFinite(number.doubleValue())))
                .toList();
        if (operands.size() != 1) {
            return null;
        }
        Expression operand = operands.get(0);
        return metricOf(operand) != null ? operand : isMonotonic(operand) ? scoreBelow(operand) : null;
    }

    private static boolean isMonotonic(Expression node) {
        boolean hasZero = node.children()
                .exists(child -> child instanceof Literal literal
                        && literal.value() instanceof Number number
                        && number.doubleValue() == 0);
        boolean scales =
                node instanceof Multiply || (node instanceof Divide divide && divide.right() instanceof Literal);
        return List.of(DataTypes.FloatType, DataTypes.DoubleType).contains(node.dataType())
                && (node instanceof Cast
                        || node instanceof Add
                        || node instanceof Subtract
                        || node instanceof UnaryMinus
                        || node instanceof RoundBase
                        || (scales && !hasZero));
    }

    /**
     * Finds the farthest float that passes by bisection, with Spark's own evaluation, so that each rounding on the way counts
     * as it does for Spark. Null if the comparison does not keep the near scores and drop the far ones.
     */
    private static Wanted.@Nullable Threshold thresholdOf(Expression comparison, Expression score, Metric metric) {
        float sign = metric == Metric.L2 ? 1 : -1;
        DoublePredicate passes = value -> Boolean.TRUE.equals(Scala.replace(
                        comparison,
                        node -> Scala.isSame(node, score) ? new Literal((float) value, DataTypes.FloatType) : node)
                .eval(InternalRow.empty()));
        long far = Float.floatToIntBits(Float.POSITIVE_INFINITY);
        long near = -far;
        boolean passesNaN = passes.test(Double.NaN);
        if (!passes.test(sign * floatAt(near))
                || passes.test(sign * floatAt(far))
                || (passesNaN && metric == Metric.L2)) {
            return null;
        }
        while (far - near > 1) {
            long middle = (near + far) / 2;
            if (passes.test(sign * floatAt(middle))) {
                near = middle;
            } else {
                far = middle;
            }
        }
        return new Wanted.Threshold(sign * floatAt(near), passesNaN);
    }

    /** The float that is so many floats away from 0. */
    private static float floatAt(long position) {
        return Math.copySign(Float.intBitsToFloat((int) Math.abs(position)), (float) position);
    }
}
