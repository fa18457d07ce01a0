package dev.gpuops.spark.io.npy;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.io.FileOutput;
import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.CRC32;
import java.util.zip.CheckedOutputStream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import org.apache.commons.io.IOUtils;
import org.apache.commons.io.output.CountingOutputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.TaskAttemptContext;
import org.apache.spark.SparkEnv;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.datasources.OutputWriter;
import org.apache.spark.sql.execution.datasources.OutputWriterFactory;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.storage.DiskBlockManager;

/** Writes one task's rows as an .npy file, or with several columns as an .npz. */
final class NpyOutput extends FileOutput {
    private final StructType schema;
    private final Configuration hadoop;
    private final List<NpyColumnWriter> columns = new ArrayList<>();

    private NpyOutput(String path, StructType schema, Configuration hadoop) {
        super(path);
        this.schema = schema;
        this.hadoop = hadoop;
        DiskBlockManager disk = SparkEnv.get().blockManager().diskBlockManager();
        try {
            for (StructField column : schema.fields()) {
                columns.add(new NpyColumnWriter(
                        column, disk.createTempLocalBlock()._2().toPath()));
            }
        } catch (IOException e) {
            release();
            throw Errors.rethrow(e);
        }
    }

    /** Returns the factory of the tasks' writers. It checks the column types now, before any task runs. */
    static OutputWriterFactory factory(StructType schema) {
        for (StructField column : schema.fields()) {
            if (NpyColumnWriter.codeOf(column.dataType()) == null) {
                throw Errors.throwAtAnalysis(ErrorClass.UNSUPPORTED_TYPE.error(
                        "The column '%s' is %s, which cannot be written as npy. Cast it to numbers or text, or write arrow.",
                        column.name(), column.dataType().catalogString()));
            }
        }
        return new OutputWriterFactory() {
            @Override
            public String getFileExtension(TaskAttemptContext context) {
                return schema.size() == 1 ? ".npy" : ".npz";
            }

            @Override
            public OutputWriter newInstance(String path, StructType written, TaskAttemptContext context) {
                return new NpyOutput(path, written, context.getConfiguration());
            }
        };
    }

    @Override
    public void write(InternalRow row) {
        try {
            for (int i = 0; i < columns.size(); i++) {
                columns.get(i).add(row, i);
            }
        } catch (GpuOpsException e) {
            throw Errors.in("npy", e);
        } catch (IOException e) {
            throw Errors.rethrow(e);
        }
    }

    @Override
    protected void release() {
        columns.forEach(IOUtils::closeQuietly);
    }

    @Override
    protected void finish() throws IOException {
        Path target = new Path(path());
        try (OutputStream file =
                new BufferedOutputStream(target.getFileSystem(hadoop).create(target, false))) {
            if (columns.size() == 1) {
                columns.get(0).writeTo(file);
                return;
            }
            try (ZipOutputStream zip = new ZipOutputStream(file)) {
                for (int i = 0; i < columns.size(); i++) {
                    zip.putNextEntry(member(schema.apply(i).name(), columns.get(i)));
                    columns.get(i).writeTo(zip);
                }
            }
        }
    }

    /**
     * Creates the zip entry for a column. An uncompressed entry needs its size and checksum before its data, so this
     * makes an extra pass over the column.
     */
    private static ZipEntry member(String name, NpyColumnWriter column) throws IOException {
        CountingOutputStream size = new CountingOutputStream(OutputStream.nullOutputStream());
        CRC32 checksum = new CRC32();
        column.writeTo(new CheckedOutputStream(size, checksum));
        ZipEntry member = new ZipEntry(name + ".npy");
        member.setMethod(ZipEntry.STORED);
        member.setSize(size.getByteCount());
        member.setCrc(checksum.getValue());
        return member;
    }
}
