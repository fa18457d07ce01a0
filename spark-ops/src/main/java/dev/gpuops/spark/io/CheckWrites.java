package dev.gpuops.spark.io;

import dev.gpuops.spark.plan.Scala;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import scala.collection.immutable.Seq;

/**
 * A planner strategy that only validates a write's options and column types. Checking them when the write runs would be
 * too late, because Spark first deletes the data that is to be overwritten.
 */
public final class CheckWrites extends SparkStrategy {
    public static final SparkStrategy STRATEGY = new CheckWrites();

    private CheckWrites() {}

    @Override
    public Seq<SparkPlan> apply(LogicalPlan plan) {
        if (plan instanceof InsertIntoHadoopFsRelationCommand write
                && write.fileFormat() instanceof TableFormat format) {
            StructType stored = new StructType(Scala.list(write.query().output()).stream()
                    .filter(column ->
                            !write.partitionColumns().exists(key -> key.name().equalsIgnoreCase(column.name())))
                    .map(column -> DataTypes.createStructField(column.name(), column.dataType(), true))
                    .toArray(StructField[]::new));
            format.writer(new Options(write.options()), stored);
        }
        return Scala.seqOf();
    }
}
