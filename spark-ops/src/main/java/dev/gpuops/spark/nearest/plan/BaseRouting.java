package dev.gpuops.spark.nearest.plan;

import dev.gpuops.spark.exchange.Routing;
import dev.gpuops.spark.exchange.ShuffleMetrics;
import dev.gpuops.spark.exchange.ShuffledRows;
import dev.gpuops.spark.nearest.exec.BaseShuffle;
import dev.gpuops.spark.plan.UnaryExec;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.physical.HashPartitioning;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.catalyst.plans.physical.UnknownPartitioning;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.exchange.ENSURE_REQUIREMENTS$;
import org.apache.spark.sql.execution.exchange.REPARTITION_BY_NUM$;
import org.apache.spark.sql.execution.exchange.ShuffleOrigin;
import org.apache.spark.sql.types.StructType;
import scala.collection.immutable.Seq;

/**
 * The exchange of a nearest join's base: a {@link BaseShuffle}. It has one key if the join has equality keys, and else none.
 *
 * @param partitions how many there are with a key. Without one, the exchange keeps the partitions of its child.
 */
record BaseRouting(int partitions) implements Routing {
    static final BaseRouting WHOLE_PARTITIONS = new BaseRouting(0);

    @Override
    public String nodeName() {
        return "GpuBaseExchange";
    }

    @Override
    public Partitioning partitioning(Seq<Expression> keys) {
        return keys.isEmpty() ? new UnknownPartitioning(0) : new HashPartitioning(keys, partitions);
    }

    /** Without a key the join makes its own shares, since a task's work goes by pairs and not by bytes. */
    @Override
    public ShuffleOrigin origin() {
        return equals(WHOLE_PARTITIONS) ? REPARTITION_BY_NUM$.MODULE$ : ENSURE_REQUIREMENTS$.MODULE$;
    }

    @Override
    public ShuffledRows shuffle(SparkPlan child, Seq<Expression> keys, ShuffleMetrics metrics) {
        RDD<Object> rows = UnaryExec.rowsOrBatches(child);
        StructType schema = child.schema().asNullable();
        if (keys.isEmpty()) {
            return BaseShuffle.ofPartitions(rows, schema, metrics);
        }
        return BaseShuffle.byKey(
                rows, schema, child.output().indexWhere(keys.head()::semanticEquals), partitions, metrics);
    }

    @Override
    public String toString() {
        return equals(WHOLE_PARTITIONS) ? "whole partitions" : partitions + " partitions";
    }
}
