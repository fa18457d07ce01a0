package dev.gpuops.spark.plan;

import java.io.Serializable;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.Seq;

/** A logical node of ours, with one child. */
public abstract class UnaryPlan extends LogicalPlan implements CaseClass, Serializable {
    private static final long serialVersionUID = 1L;

    public final LogicalPlan child;

    protected UnaryPlan(LogicalPlan child) {
        this.child = child;
    }

    @Override
    public final Seq<LogicalPlan> children() {
        return Scala.seqOf(child);
    }

    @Override
    public final boolean equals(@Nullable Object other) {
        return hasSameFields(other);
    }

    @Override
    public final int hashCode() {
        return fields().hashCode();
    }
}
