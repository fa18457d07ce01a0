package dev.gpuops.spark.io;

import java.io.IOException;
import java.util.List;
import org.apache.spark.sql.execution.datasources.OutputWriterFactory;
import org.apache.spark.sql.types.StructType;

/** The data source {@code npy}. */
public final class NpyFormat extends TableFormat {
    private static final long serialVersionUID = 1L;

    @Override
    public String shortName() {
        return "npy";
    }

    @Override
    FileTable open(Region file, List<String> wanted, Options options) throws IOException {
        return new NpyTable(file, wanted, options);
    }

    @Override
    OutputWriterFactory writer(Options options, StructType schema) {
        return NpyOutput.factory(schema);
    }
}
