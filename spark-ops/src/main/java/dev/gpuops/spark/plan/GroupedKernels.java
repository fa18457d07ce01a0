package dev.gpuops.spark.plan;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.analysis.TempResolvedColumn;
import org.apache.spark.sql.catalyst.analysis.UnresolvedHaving;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BaseGroupingSets;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Grouping;
import org.apache.spark.sql.catalyst.expressions.GroupingID;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.trees.TreeNodeTag;

/**
 * The part of {@link ResolveCalls} that makes {@code gpu_kernel(id % 3 + 1)} valid under {@code GROUP BY id % 3}. Spark
 * sees only a kernel's inputs and not its body, so such a kernel is compiled again, with each grouping key that occurs
 * in its body turned into an input.
 */
final class GroupedKernels {
    private static final TreeNodeTag<Boolean> HAS_KEYS = new TreeNodeTag<>("gpuops.hasKeysAsInputs");

    /** The grouping keys that are expressions over columns, rather than plain attributes. */
    private final List<Expression> keys = new ArrayList<>();

    private GroupedKernels(Aggregate aggregate) {
        Scala.list(aggregate.groupingExpressions()).forEach(this::addKey);
    }

    /** Rewrites the kernels in an aggregate, or in its HAVING or ORDER BY. Any other node is returned unchanged. */
    static LogicalPlan in(LogicalPlan node) {
        LogicalPlan below = node;
        while (below instanceof Sort || below instanceof Filter || below instanceof UnresolvedHaving) {
            below = below.children().head();
        }
        if (!(below instanceof Aggregate aggregate)) {
            return node;
        }
        GroupedKernels kernels = new GroupedKernels(aggregate);
        return kernels.keys.isEmpty() ? node : node.mapExpressions(kernels::rewrite);
    }

    private void addKey(Expression key) {
        if (key instanceof BaseGroupingSets || key instanceof Alias) {
            Scala.list(key.children()).forEach(this::addKey);
        } else if (key.resolved()
                && !(key instanceof Attribute)
                && !key.references().isEmpty()) {
            keys.add(key);
        }
    }

    private Expression rewrite(Expression node) {
        if (!CallCollector.hasCall(node) || readsRowsOfGroup(node) || isKey(node)) {
            return node;
        }
        WrittenCall written = WrittenCall.of(node).orElse(null);
        if (written == null
                || !node.prettyName().equals("gpu_kernel")
                || node.getTagValue(HAS_KEYS).isDefined()) {
            return node.mapChildren(this::rewrite);
        }
        Map<Expression, Expression> keysByInput = new HashMap<>();
        List<Expression> arguments = written.arguments().stream()
                .map(argument -> withKeysAsInputs(argument, keysByInput))
                .toList();
        if (keysByInput.isEmpty()) {
            return node;
        }
        Expression compiled = written.function().build(Scala.seq(arguments));
        Expression call = Scala.replace(
                compiled, part -> part instanceof Attribute ? keysByInput.getOrDefault(part, part) : part);
        call.setTagValue(HAS_KEYS, true);
        return written.tag(call);
    }

    private Expression withKeysAsInputs(Expression node, Map<Expression, Expression> keysByInput) {
        Expression part = node instanceof GpuCall ? rewrite(node) : node;
        if (isKey(part) || !Scala.isSame(part, node)) {
            Attribute input = Scala.alias(part, "key").toAttribute();
            keysByInput.put(input, part);
            return input;
        }
        return readsRowsOfGroup(node) ? node : node.mapChildren(child -> withKeysAsInputs(child, keysByInput));
    }

    private static boolean readsRowsOfGroup(Expression node) {
        return node instanceof AggregateExpression || node instanceof Grouping || node instanceof GroupingID;
    }

    /**
     * Whether an expression equals a grouping key. It ignores {@code TempResolvedColumn}, in which Spark wraps an input
     * column above the aggregate until it knows how the column is used.
     */
    private boolean isKey(Expression node) {
        return node.resolved()
                && keys.stream()
                        .filter(key -> key.getClass() == node.getClass())
                        .anyMatch(key -> key.semanticEquals(Scala.replace(
                                node, part -> part instanceof TempResolvedColumn column ? column.child() : part)));
    }
}
