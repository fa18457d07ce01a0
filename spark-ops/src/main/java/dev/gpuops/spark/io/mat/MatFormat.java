package dev.gpuops.spark.io.mat;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.io.FileTable;
import dev.gpuops.spark.io.Options;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import dev.gpuops.spark.io.TableFormat;
import java.io.IOException;
import java.nio.ByteOrder;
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

/**
 * The read-only data source {@code mat}. It implements {@code CreatableRelationProvider} only so that it can refuse a
 * write before Spark deletes the existing data.
 */
public final class MatFormat extends TableFormat implements CreatableRelationProvider {
    private static final long serialVersionUID = 1L;

    @Override
    public String shortName() {
        return "mat";
    }

    @Override
    protected void check(Options options) {
        options.widensUnsigned();
        takesLastAxis(options);
    }

    private static boolean takesLastAxis(Options options) {
        return options.choice("axis", "first", "last").equals("last");
    }

    @Override
    protected FileTable open(Region file, List<String> wanted, Options options) throws IOException {
        return new MatTable(variablesOf(file), wanted, takesLastAxis(options), options.widensUnsigned());
    }

    /**
     * Opens a MAT-file with the reader for its version. The header is mostly free text: only its last four bytes give
     * the version and the byte order.
     */
    private static MatVariables variablesOf(Region file) throws IOException {
        int end = Mat5Variables.HEADER_BYTES;
        ByteOrder order = file.hasAt(end - 2, "IM") ? ByteOrder.LITTLE_ENDIAN : ByteOrder.BIG_ENDIAN;
        if (file.hasAt(end - 2, "IM") || file.hasAt(end - 2, "MI")) {
            int version = file.bytes(end - 4, Short.BYTES).order(order).getShort() >> Byte.SIZE;
            if (version == 1 || version == 2) {
                return version == 1 ? new Mat5Variables(file, order) : new Mat73Variables(file);
            }
        }
        if (file.hasAt(0, "\u0089HDF")) {
            throw ErrorClass.INVALID_FILE.error(
                    " is a plain HDF5 file, not a MAT-file. Read it with h5py, and save its arrays with numpy.savez.");
        } else if (file.hasAt(0, "# Created by Octave") || file.hasAt(0, "Octave-1-")) {
            throw ErrorClass.INVALID_FILE.error(
                    " is in Octave's own format, and is not a MAT-file. Save it again with -v7.");
        } else if (file.size() < end && file.hasAt(0, "MATLAB")) {
            throw ReadErrors.corrupt("it ends inside its header");
        }
        throw ErrorClass.INVALID_FILE.error(
                " is not a MAT-file of version 5 to 7.3: it has no such header. Save one of version 4 again with -v7.");
    }

    @Override
    public BaseRelation createRelation(
            SQLContext context, SaveMode mode, Map<String, String> options, Dataset<Row> data) {
        throw readOnly();
    }

    @Override
    protected OutputWriterFactory writer(Options options, StructType schema) {
        throw readOnly();
    }

    private static RuntimeException readOnly() {
        return Errors.throwAtAnalysis(
                ErrorClass.INVALID_ARGUMENT.error("The mat source only reads. Write Parquet, arrow or npy."));
    }
}
