package dev.gpuops.spark.exchange;

import dev.gpuops.spark.plan.Scala;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.UnaryExecNode;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/** Takes the place of Spark's {@code Exchange} for the Java compiler. {@link ExchangeFactory} says why. */
abstract class ExchangeStandIn extends SparkPlan implements UnaryExecNode {
    private static final long serialVersionUID = 1L;

    @Override
    public final Seq<SparkPlan> children() {
        return Scala.seqOf(child());
    }

    @Override
    public final SparkPlan withNewChildrenInternal(IndexedSeq<SparkPlan> children) {
        return withNewChildInternal(children.head());
    }
}
