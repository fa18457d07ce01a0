package dev.gpuops.spark.plan;

import org.apache.spark.sql.execution.SparkPlan;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.Seq;

/** What Spark's trait {@code UnaryExecNode} and a case class give a physical node, for one written in Java. */
public abstract class OneChildExec extends SparkPlan implements CaseClass {
    private static final long serialVersionUID = 1L;

    protected final SparkPlan child;

    protected OneChildExec(SparkPlan child) {
        this.child = child;
    }

    @Override
    public final Seq<SparkPlan> children() {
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
