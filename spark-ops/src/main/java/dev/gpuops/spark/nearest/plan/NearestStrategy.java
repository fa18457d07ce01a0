package dev.gpuops.spark.nearest.plan;

import dev.gpuops.spark.nearest.exec.BroadcastSide;
import dev.gpuops.spark.plan.Scala;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.execution.FilterExec;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.internal.SQLConf;
import scala.collection.immutable.Seq;

/** Plans a {@link GpuNearestJoin}, with the projection above it, so that it carries no column that is dropped there. */
public final class NearestStrategy extends SparkStrategy {
    @Override
    public Seq<SparkPlan> apply(LogicalPlan plan) {
        if (plan instanceof GpuNearestJoin join) {
            return Scala.seqOf(plan(join, join.outputSet()));
        }
        if (plan instanceof Project project && project.child() instanceof GpuNearestJoin join) {
            return Scala.seqOf(new ProjectExec(project.projectList(), plan(join, project.references())));
        }
        if (plan instanceof Project project
                && project.child() instanceof Filter filter
                && filter.child() instanceof GpuNearestJoin join) {
            SparkPlan below = plan(join, project.references().$plus$plus(filter.references()));
            return Scala.seqOf(new ProjectExec(project.projectList(), new FilterExec(filter.condition(), below)));
        }
        return Scala.seqOf();
    }

    private SparkPlan plan(GpuNearestJoin join, AttributeSet needed) {
        Seq<Attribute> columns = GpuNearestJoin.nullable(Scala.concat(join.queries.output(), join.base.output()));
        JoinSizes sizes = JoinSizes.of(join);
        return new GpuNearestJoinExec(
                join.spec,
                broadcast(join, sizes),
                sizes,
                join.vectors,
                join.keys,
                Scala.filter(columns, needed::contains),
                join.results,
                planLater(join.queries),
                planLater(join.base));
    }

    /**
     * Chooses the side to broadcast. If both are small enough it is the base, which saves the shuffle of candidates.
     */
    private static BroadcastSide broadcast(GpuNearestJoin join, JoinSizes sizes) {
        if (join.keys.nonEmpty()) {
            return BroadcastSide.NEITHER;
        }
        if (join.hint != BroadcastSide.NEITHER) {
            return join.hint;
        }
        double threshold = (double) SQLConf.get().autoBroadcastJoinThreshold();
        if (sizes.base() <= threshold) {
            return BroadcastSide.BASE;
        }
        return sizes.queries() <= threshold ? BroadcastSide.QUERIES : BroadcastSide.NEITHER;
    }
}
