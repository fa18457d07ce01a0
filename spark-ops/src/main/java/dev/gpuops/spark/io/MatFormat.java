package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import java.io.IOException;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SQLContext;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.execution.datasources.OutputWriterFactory;
import org.apache.spark.sql.sources.BaseRelation;
import org.apache.spark.sql.sources.CreatableRelationProvider;
import org.apache.spark.sql.types.StructType;
import scala.collection.immutable.Map;

/** The data source {@code mat}. It provides relations only to refuse a write before Spark deletes what is there. */
public final class MatFormat extends TableFormat implements CreatableRelationProvider {
    private static final long serialVersionUID = 1L;

    @Override
    public String shortName() {
        return "mat";
    }

    @Override
    void check(Options options) {
        options.widensUnsigned();
        takesLastAxis(options);
    }

    private static boolean takesLastAxis(Options options) {
        return options.choice("axis", "first", "last").equals("last");
    }

    @Override
    FileTable open(Region file, List<String> wanted, Options options) throws IOException {
        boolean isHdf5 = file.hasAt(0, "MATLAB 7.");
        if (!isHdf5 && !file.hasAt(0, "MATLAB 5.0")) {
            throw ErrorClass.INVALID_FILE.error(
                    " is not a MAT-file of version 5 to 7.3: it does not begin as one. Save one of version 4 again with -v7.");
        }
        return new MatTable(
                isHdf5 ? new Mat73Variables(file) : new Mat5Variables(file),
                wanted,
                takesLastAxis(options),
                options.widensUnsigned());
    }

    @Override
    public BaseRelation createRelation(
            SQLContext context, SaveMode mode, Map<String, String> options, Dataset<Row> data) {
        throw readOnly();
    }

    @Override
    OutputWriterFactory writer(Options options, StructType schema) {
        throw readOnly();
    }

    private static RuntimeException readOnly() {
        return Errors.throwAtAnalysis(
                ErrorClass.INVALID_ARGUMENT.error("The mat source only reads. Write Parquet, arrow or npy."));
    }
}
