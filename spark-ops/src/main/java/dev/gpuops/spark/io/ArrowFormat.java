package dev.gpuops.spark.io;

import java.io.IOException;
import java.util.List;
import org.apache.spark.sql.execution.datasources.OutputWriterFactory;
import org.apache.spark.sql.types.StructType;

/** The data source {@code arrow}. */
public final class ArrowFormat extends TableFormat {
    private static final long serialVersionUID = 1L;

    @Override
    public String shortName() {
        return "arrow";
    }

    @Override
    FileTable open(Region file, List<String> wanted, Options options) throws IOException {
        return new ArrowTable(file, options);
    }

    @Override
    List<String> writeOptions() {
        return List.of("ipc", "compression");
    }

    @Override
    OutputWriterFactory writer(Options options, StructType schema) {
        return ArrowOutput.factory(options, schema);
    }
}
