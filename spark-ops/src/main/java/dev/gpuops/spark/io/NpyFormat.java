package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import java.io.IOException;
import java.util.List;
import org.apache.hadoop.mapreduce.Job;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SQLContext;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.datasources.OutputWriterFactory;
import org.apache.spark.sql.sources.BaseRelation;
import org.apache.spark.sql.sources.CreatableRelationProvider;
import org.apache.spark.sql.types.StructType;
import scala.collection.immutable.Map;

/** The data source {@code npy}. It provides relations only to refuse a write before Spark deletes what is there. */
public final class NpyFormat extends TableFormat implements CreatableRelationProvider {
    private static final long serialVersionUID = 1L;

    @Override
    public String shortName() {
        return "npy";
    }

    @Override
    FileTable open(Region file, List<String> wanted, boolean widenUnsigned) throws IOException {
        return new NpyTable(file, wanted, widenUnsigned);
    }

    @Override
    public BaseRelation createRelation(
            SQLContext context, SaveMode mode, Map<String, String> options, Dataset<Row> data) {
        throw readOnly();
    }

    @Override
    public OutputWriterFactory prepareWrite(
            SparkSession spark, Job job, Map<String, String> options, StructType schema) {
        throw readOnly();
    }

    static RuntimeException readOnly() {
        return Errors.throwAtAnalysis(ErrorClass.INVALID_ARGUMENT.error(
                "The npy source only reads. Write the format arrow, or save what gpuops.to_numpy gives."));
    }
}
