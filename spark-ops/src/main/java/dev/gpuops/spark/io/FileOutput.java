package dev.gpuops.spark.io;

import dev.gpuops.spark.errors.Errors;
import java.io.Closeable;
import java.io.IOException;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.execution.datasources.OutputWriter;

/** Writes one task's rows to one file, which Spark's commit protocol then publishes or deletes. */
abstract class FileOutput extends OutputWriter {
    private final String path;
    private boolean closed;

    FileOutput(String path) {
        this.path = path;
    }

    /** Writes what is left, and the file's end. */
    abstract void finish() throws IOException;

    /** Frees all that it holds, whether or not the file is whole. */
    abstract void release() throws IOException;

    /** After a failure it writes no end, so that a file which the abort cannot delete is not taken for whole. */
    @Override
    public final void close() {
        if (closed) {
            return;
        }
        closed = true;
        TaskContext task = TaskContext.get();
        try (Closeable unused = this::release) {
            if (task == null || !task.isFailed()) {
                finish();
            }
        } catch (IOException e) {
            throw Errors.rethrow(e);
        }
    }

    @Override
    public final String path() {
        return path;
    }
}
