package dev.gpuops.spark.nearest;

import dev.gpuops.spark.nearest.exec.NearestSpec;
import dev.gpuops.spark.nearest.plan.GpuNearestJoin;
import dev.gpuops.spark.nearest.plan.JoinInput;
import dev.gpuops.spark.nearest.plan.SplitCondition;
import dev.gpuops.spark.nearest.search.Wanted;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.settings.Settings;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.IsNotNull;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.planning.ExtractEquiJoinKeys;
import org.apache.spark.sql.catalyst.plans.ExistenceJoin;
import org.apache.spark.sql.catalyst.plans.FullOuter$;
import org.apache.spark.sql.catalyst.plans.InnerLike;
import org.apache.spark.sql.catalyst.plans.JoinType;
import org.apache.spark.sql.catalyst.plans.LeftAnti$;
import org.apache.spark.sql.catalyst.plans.LeftSemi$;
import org.apache.spark.sql.catalyst.plans.RightOuter$;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.HintInfo;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.ResolvedHint;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreePattern;
import org.apache.spark.sql.internal.SQLConf;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Option;

/**
 * The optimizer's rule that makes a {@code GpuNearestJoin} of a join whose condition bounds a vector function. It runs after
 * Spark's rules, which have by then moved filters into the condition, and made joins of EXISTS and IN.
 */
public final class ThresholdRule extends Rule<LogicalPlan> {
    private static final Logger LOG = LoggerFactory.getLogger(ThresholdRule.class);

    @Override
    public LogicalPlan apply(LogicalPlan plan) {
        // The plan of a correlated subquery is optimized once more, as a part of its outer query.
        if (!plan.containsPattern(TreePattern.JOIN())
                || plan.containsPattern(TreePattern.OUTER_REFERENCE())
                || plan.isStreaming()
                || !Settings.takesNearest(SQLConf.get())) {
            return plan;
        }
        LogicalPlan node = plan.mapChildren(this::apply);
        return node instanceof Join join && join.condition().exists(condition -> scoresPairs(condition, join))
                ? takeOver(join)
                : node;
    }

    private static boolean scoresPairs(Expression condition, Join join) {
        return Scala.anywhere(
                condition,
                node -> ScoreComparison.metricOf(node) != null
                        && !node.references().subsetOf(join.left().outputSet())
                        && !node.references().subsetOf(join.right().outputSet()));
    }

    private static LogicalPlan takeOver(Join join) {
        List<Expression> parts = new ArrayList<>(
                Scala.list(join.splitConjunctivePredicates(join.condition().get())));
        boolean isRight = join.joinType().equals(RightOuter$.MODULE$);
        LogicalPlan queries = isRight ? join.right() : join.left();
        LogicalPlan base = isRight ? join.left() : join.right();
        for (Expression part : List.copyOf(parts)) {
            ScoreComparison bound = ScoreComparison.of(part);
            for (int first = 0; bound != null && first < 2; first++) {
                JoinInput left = new JoinInput(
                        hinted(
                                queries,
                                isRight ? join.hint().rightHint() : join.hint().leftHint()),
                        bound.score().children().apply(first),
                        List.of());
                JoinInput right = new JoinInput(
                        hinted(
                                base,
                                isRight ? join.hint().leftHint() : join.hint().rightHint()),
                        bound.score().children().apply(1 - first),
                        List.of());
                if (left.owns(left.vector()) && right.owns(right.vector())) {
                    if (bound.isWhole()) {
                        parts.remove(part);
                    }
                    return takeOver(
                            join,
                            Wanted.within(bound.metric(), bound.threshold()),
                            new SplitCondition(left, right, parts));
                }
            }
        }
        return leave(
                join,
                "compare a vector function of one vector from each side with a constant, so that only near pairs pass, and"
                        + " put AND between that and any other condition");
    }

    private static LogicalPlan takeOver(Join join, Wanted pairs, SplitCondition condition) {
        JoinType type = join.joinType();
        if (type.equals(FullOuter$.MODULE$) || type.getClass().getSimpleName().startsWith("LeftSingle")) {
            return leave(join, "write it as an inner, left, right, semi or anti join");
        }
        if (!join.condition().get().deterministic()
                || !SplitCondition.isSupported(join.condition().get(), join.left(), join.right())) {
            return leave(join, "compute random values and subqueries on one side, before the join");
        }
        // Spark too evaluates the keys of a join for all rows, wherever they stand in its condition.
        SplitCondition keyed = condition;
        List<Expression> rest = new ArrayList<>();
        for (Expression part : condition.ofPairs()) {
            if (condition.isEquality(part)) {
                keyed = keyed.plusKeys(part);
            } else {
                rest.add(part);
            }
        }
        boolean isSemi = type.equals(LeftSemi$.MODULE$);
        boolean asksIfAny = isSemi || type.equals(LeftAnti$.MODULE$) || type instanceof ExistenceJoin;
        NearestSpec spec = new NearestSpec(asksIfAny ? pairs.first() : pairs, !isSemi && !(type instanceof InnerLike));
        GpuNearestJoin ours = JoinInput.join(spec, keyed.queries(), keyed.base(), rest);
        Attribute score = ours.results.head();
        if (type instanceof ExistenceJoin existence) {
            NamedExpression exists = Scala.alias(
                    new IsNotNull(score),
                    existence.exists().name(),
                    existence.exists().exprId());
            return new Project(Scala.concat(join.left().output(), Scala.seqOf(exists)), ours);
        }
        return new Project(
                Scala.cast(join.output()), type.equals(LeftAnti$.MODULE$) ? new Filter(new IsNull(score), ours) : ours);
    }

    /** {@code JoinInput} reads a hint from its side's plan, and removes it. */
    private static LogicalPlan hinted(LogicalPlan side, Option<HintInfo> hint) {
        return hint.isDefined() ? new ResolvedHint(side, hint.get()) : side;
    }

    /** A join with an equality scores only the pairs that pass it, and so needs no warning. */
    private static LogicalPlan leave(Join join, String advice) {
        if (ExtractEquiJoinKeys.unapply(join).isEmpty()) {
            LOG.warn(
                    "GpuOps leaves a join on a vector function to Spark, which scores every pair. To make it fast, {}.",
                    advice);
        }
        return join;
    }
}
