package dev.gpuops.spark.kernel;

import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.ArrayAggregate;
import org.apache.spark.sql.catalyst.expressions.ArrayContains;
import org.apache.spark.sql.catalyst.expressions.ArrayExists;
import org.apache.spark.sql.catalyst.expressions.ArrayFilter;
import org.apache.spark.sql.catalyst.expressions.ArrayForAll;
import org.apache.spark.sql.catalyst.expressions.ArrayMax;
import org.apache.spark.sql.catalyst.expressions.ArrayMin;
import org.apache.spark.sql.catalyst.expressions.ArrayPosition;
import org.apache.spark.sql.catalyst.expressions.CommonExpressionRef;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Flatten;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedLambdaVariable;
import org.apache.spark.sql.catalyst.expressions.RuntimeReplaceable;
import org.apache.spark.sql.catalyst.expressions.Size;
import org.apache.spark.sql.catalyst.expressions.With;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/**
 * One position in a kernel's expression tree. A site knows which lambdas enclose it, and which of those it depends on.
 */
final class Site {
    private static final Set<Class<?>> LOOPS = Set.of(
            ArrayAggregate.class,
            ArrayExists.class,
            ArrayForAll.class,
            ArrayMax.class,
            ArrayMin.class,
            ArrayPosition.class,
            ArrayContains.class);

    final Expression node;
    private final @Nullable Site parent;
    private final IdentityHashMap<Expression, LambdaFunction> shared;
    private final IdentityHashMap<Expression, Site> children = new IdentityHashMap<>();

    /** The sites from the root to this one, without the lambdas that costly work has been hoisted out of. */
    final List<Site> route = new ArrayList<>();

    private boolean isHoisted;
    private boolean canBeStaged = true;
    private @Nullable Expression replacement;

    /** Creates the placeholder site that is the root's parent. */
    Site(Expression root) {
        node = Literal.TrueLiteral();
        parent = null;
        shared = SharedElements.in(root);
    }

    private Site(Site parent, Expression node) {
        this.node = node;
        this.parent = parent;
        this.shared = parent.shared;
        LambdaFunction sharing = shared.get(node);
        Site lambda = sharing == null ? null : parent.enclosing(sharing);
        if (lambda != null) {
            // A shared function depends only on its array, so all lambdas that share it get the same stage.
            route.addAll(List.of(lambda.parent(), lambda));
            isHoisted = true;
        } else {
            route.addAll(parent.route);
            if (isLoop(node) || isComputedArray(node)) {
                hoist();
            }
        }
        route.add(this);
    }

    private @Nullable Site enclosing(Expression outer) {
        return Scala.isSame(node, outer) ? this : parent == null ? null : parent.enclosing(outer);
    }

    private void hoist() {
        int needed = route.size();
        while (needed > 0 && !route.get(needed - 1).definesVariableOf(node)) {
            needed--;
        }
        // A stage can hold a value for each element of an array, but not for each iteration of a loop.
        canBeStaged = route.subList(0, needed).stream().noneMatch(site -> site.repeats() && isLoop(site.parent().node));
        for (int at = needed; canBeStaged && at < route.size(); at++) {
            if (route.get(at).repeats()) {
                route.subList(at, route.size()).clear();
                isHoisted = true;
            }
        }
    }

    private boolean definesVariableOf(Expression tree) {
        if (node instanceof LambdaFunction lambda) {
            return Scala.anywhere(
                    tree,
                    part -> part instanceof NamedLambdaVariable variable
                            && lambda.arguments()
                                    .exists(argument -> argument.exprId().equals(variable.exprId())));
        }
        return node instanceof With with
                && Scala.anywhere(
                        tree,
                        part -> part instanceof CommonExpressionRef reference
                                && with.defs().exists(common -> common.id().equals(reference.id())));
    }

    Site child(Expression child) {
        return children.computeIfAbsent(child, unused -> new Site(this, child));
    }

    Site parent() {
        return Objects.requireNonNull(parent);
    }

    /**
     * Returns the cached replacement of a {@code RuntimeReplaceable} node. Some of those nodes build a new tree on each
     * call, and each new tree would be a different site.
     */
    Expression replacement() {
        if (replacement == null) {
            replacement = ((RuntimeReplaceable) node).replacement();
        }
        return replacement;
    }

    /** Whether this site is a lambda that is evaluated for each element of an array. */
    boolean repeats() {
        return node instanceof LambdaFunction
                && !(parent().node instanceof ArrayAggregate fold && Scala.isSame(fold.finish(), node));
    }

    /** Whether a stage can hold this site's value. It is meaningful only for a loop or a computed array. */
    boolean canBeStaged() {
        return canBeStaged;
    }

    /**
     * Whether a kernel would repeat costly work here without a stage. {@code isReadAgain} says that the consumer reads
     * this site's array more than once.
     */
    boolean gainsFromStage(boolean isReadAgain) {
        boolean isCostly = hasArray(node.dataType()) ? isReadAgain && isComputedArray(node) : isLoop(node);
        return isHoisted || (isCostly && isComputedByEachLane());
    }

    /**
     * Whether this site is part of computing an array. Each element of an array has its own lane, and every lane
     * repeats all the work that the array needs.
     */
    private boolean isComputedByEachLane() {
        Site above = parent();
        return above.parent != null
                && !above.repeats()
                && (hasArray(above.node.dataType()) || (!isLoop(above.node) && above.isComputedByEachLane()));
    }

    /** The type of a stage that holds a value for each time that this site is reached. */
    DataType nest(DataType value) {
        DataType type = value;
        for (Site site : route) {
            type = site.repeats() ? DataTypes.createArrayType(type) : type;
        }
        return type;
    }

    static boolean hasArray(DataType type) {
        return type.existsRecursively(ArrayType.class::isInstance);
    }

    private static boolean isLoop(Expression node) {
        return LOOPS.contains(node.getClass())
                || VectorRules.takes(node)
                || (node instanceof Size size && size.child() instanceof ArrayFilter);
    }

    private static boolean isComputedArray(Expression node) {
        return !(node instanceof LambdaFunction)
                && hasArray(node.dataType())
                && Scala.anywhere(node, part -> part instanceof LambdaFunction || part instanceof Flatten);
    }
}
