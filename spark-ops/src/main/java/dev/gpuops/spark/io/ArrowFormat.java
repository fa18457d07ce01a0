package dev.gpuops.spark.io;

import dev.gpuops.spark.plan.Scala;
import java.io.IOException;
import java.util.List;
import org.apache.hadoop.mapreduce.Job;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;
import org.apache.spark.sql.execution.datasources.OutputWriterFactory;
import org.apache.spark.sql.types.StructType;
import scala.collection.immutable.Map;
import scala.collection.immutable.Seq;

/** The data source {@code arrow}. */
public final class ArrowFormat extends TableFormat {
    private static final long serialVersionUID = 1L;

    /** Refuses a write's options and types while it is planned. When it runs, Spark first deletes what it overwrites. */
    public static final SparkStrategy CHECK_WRITES = new SparkStrategy() {
        @Override
        public Seq<SparkPlan> apply(LogicalPlan plan) {
            if (plan instanceof InsertIntoHadoopFsRelationCommand write && write.fileFormat() instanceof ArrowFormat) {
                ArrowOutput.factory(new Options(write.options()), write.query().schema());
            }
            return Scala.seq(List.of());
        }
    };

    @Override
    public String shortName() {
        return "arrow";
    }

    @Override
    FileTable open(Region file, List<String> wanted, boolean widenUnsigned) throws IOException {
        return new ArrowTable(file, widenUnsigned);
    }

    @Override
    public OutputWriterFactory prepareWrite(
            SparkSession spark, Job job, Map<String, String> options, StructType schema) {
        return ArrowOutput.factory(new Options(options), schema);
    }
}
