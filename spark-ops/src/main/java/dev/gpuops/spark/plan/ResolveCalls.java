package dev.gpuops.spark.plan;

import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;

/**
 * The analyzer rule that resolves what depends on the plan around a call: column names and grouping keys. The function
 * builder sees only the call's arguments, so it cannot do this.
 */
final class ResolveCalls extends Rule<LogicalPlan> {
    @Override
    public LogicalPlan apply(LogicalPlan plan) {
        if (plan.analyzed()) {
            return plan;
        }
        return DistinctNames.in(GroupedKernels.in(plan.mapChildren(this::apply)));
    }
}
