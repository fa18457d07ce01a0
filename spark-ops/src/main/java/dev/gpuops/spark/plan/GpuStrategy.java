package dev.gpuops.spark.plan;

import java.util.List;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import scala.collection.immutable.Seq;

/** Plans a {@link GpuNode}. */
final class GpuStrategy extends SparkStrategy {
    @Override
    public Seq<SparkPlan> apply(LogicalPlan plan) {
        if (!(plan instanceof GpuNode node)) {
            return Scala.seq(List.of());
        }
        SparkPlan child = planLater(node.child);
        return Scala.seq(List.of(
                node.rows == GpuNode.Rows.EACH
                        ? new GpuProjectExec(node.kept, node.namedCalls(), child)
                        : new GpuPartialAggregateExec(
                                node.kept,
                                node.namedCalls(),
                                node.keys,
                                node.rows == GpuNode.Rows.EACH_AND_PARTIALS,
                                child)));
    }
}
