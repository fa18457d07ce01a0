package dev.gpuops.spark.plan;

import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;

/** The analyzer's rule for what depends on a call's surroundings, which the function that builds the call cannot see. */
final class ResolveCalls extends Rule<LogicalPlan> {
    @Override
    public LogicalPlan apply(LogicalPlan plan) {
        if (plan.analyzed()) {
            return plan;
        }
        return DistinctNames.in(GroupedKernels.in(plan.mapChildren(this::apply)));
    }
}
