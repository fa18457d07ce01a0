package dev.gpuops.spark.exchange;

import java.io.Serializable;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.exchange.ShuffleOrigin;
import scala.collection.immutable.Seq;

/**
 * How one kind of {@link GpuExchangeExec} moves rows. Spark compares exchanges to reuse them, so a routing is a record,
 * and leaves all expressions to the node.
 */
public interface Routing extends Serializable {
    /** The node's name in a plan. */
    String nodeName();

    /** If it does not know its number of partitions, that of the shuffle counts. */
    Partitioning partitioning(Seq<Expression> keys);

    /** Tells adaptive execution whether it may coalesce the partitions. */
    ShuffleOrigin origin();

    ShuffledRows shuffle(SparkPlan child, Seq<Expression> keys, ShuffleMetrics metrics);
}
