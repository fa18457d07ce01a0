package dev.gpuops.spark.nearest;

import dev.gpuops.Metric;
import dev.gpuops.spark.nearest.exec.NearestSpec;
import dev.gpuops.spark.nearest.plan.JoinInput;
import dev.gpuops.spark.nearest.search.TopK;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.settings.Settings;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.LeftOuter$;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.PlanHelper;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreePattern;
import org.apache.spark.sql.internal.SQLConf;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The analyzer's rule that makes a {@code GpuNearestJoin} of Spark's {@code JOIN ... NEAREST}, before the optimizer makes it
 * a cross join, and of a {@link MarkedJoin}. Spark has that syntax from 4.2 on, so its classes are known only by name.
 */
public final class NearestRule extends Rule<LogicalPlan> {
    private static final Logger LOG = LoggerFactory.getLogger(NearestRule.class);

    private static final Map<String, Metric> RANKINGS = Map.of(
            "NearestByDistance$ VectorL2Distance", Metric.L2,
            "NearestBySimilarity$ VectorCosineSimilarity", Metric.COSINE,
            "NearestBySimilarity$ VectorInnerProduct", Metric.INNER_PRODUCT);

    @Override
    public LogicalPlan apply(LogicalPlan plan) {
        if (plan.analyzed() || !plan.resolved()) {
            return plan;
        }
        LogicalPlan node = plan.mapChildren(this::apply);
        return node.getClass().getName().equals("org.apache.spark.sql.catalyst.plans.logical.NearestByJoin")
                ? takeOver(node)
                : MarkedJoin.resolve(node);
    }

    private static LogicalPlan takeOver(LogicalPlan join) {
        // Spark's checks come after this rule, and should still refuse what they refuse without it.
        if (!Settings.takesNearest(SQLConf.get())
                || join.isStreaming()
                || !SQLConf.get().crossJoinEnabled()
                || PlanHelper.specialExpressionsInUnsupportedOperator(join).nonEmpty()) {
            return join;
        }
        Expression ranking = (Expression) field(join, "rankingExpression");
        Metric metric = RANKINGS.get(field(join, "direction").getClass().getSimpleName() + " "
                + ranking.getClass().getSimpleName());
        if (metric == null) {
            return leave(
                    join,
                    ranking,
                    "it takes DISTANCE by vector_l2_distance, and SIMILARITY by vector_cosine_similarity or vector_inner_product");
        }
        if (!ranking.deterministic() || ranking.containsPattern(TreePattern.OUTER_REFERENCE())) {
            return leave(join, ranking, "a vector is not deterministic, or reads an outer query");
        }
        LogicalPlan queries = join.children().head();
        LogicalPlan base = join.children().last();
        // Each of the three functions gives the same bits with its arguments swapped.
        for (int first = 0; first < 2; first++) {
            Expression query = ranking.children().apply(first);
            Expression vector = ranking.children().apply(1 - first);
            if (query.references().subsetOf(queries.outputSet())
                    && vector.references().subsetOf(base.outputSet())) {
                NearestSpec spec = new NearestSpec(
                        new TopK(metric, (Integer) field(join, "numResults")),
                        field(join, "joinType").equals(LeftOuter$.MODULE$));
                LogicalPlan ours = new Project(
                        Scala.cast(join.output()),
                        JoinInput.join(
                                spec,
                                new JoinInput(queries, query, List.of()),
                                new JoinInput(base, vector, List.of())));
                ours.copyTagsFrom(join);
                return ours;
            }
        }
        return leave(join, ranking, "one vector must come from each side");
    }

    private static Object field(LogicalPlan node, String name) {
        return node.productElement(node.productElementNames().indexOf(name));
    }

    private static LogicalPlan leave(LogicalPlan join, Expression ranking, String reason) {
        LOG.warn(
                "GpuOps leaves the nearest join by {} to Spark, which scores every pair: {}.",
                ranking.prettyName(),
                reason);
        return join;
    }
}
