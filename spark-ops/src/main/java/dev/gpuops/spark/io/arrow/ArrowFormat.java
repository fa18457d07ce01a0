package dev.gpuops.spark.io.arrow;

import dev.gpuops.spark.io.FileTable;
import dev.gpuops.spark.io.Options;
import dev.gpuops.spark.io.Region;
import dev.gpuops.spark.io.TableFormat;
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
    protected FileTable open(Region file, List<String> wanted, Options options) throws IOException {
        return new ArrowTable(file, options);
    }

    @Override
    protected List<String> writeOptions() {
        return List.of("ipc", "compression");
    }

    @Override
    protected OutputWriterFactory writer(Options options, StructType schema) {
        return ArrowOutput.factory(options, schema);
    }
}
