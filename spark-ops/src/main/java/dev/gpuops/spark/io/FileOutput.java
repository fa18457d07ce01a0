package dev.gpuops.spark.io;

import dev.gpuops.spark.errors.Errors;
import java.io.Closeable;
import java.io.IOException;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.execution.datasources.OutputWriter;

/** Writes one task's rows to one file, which Spark's commit protocol then publishes or deletes. */
public abstract class FileOutput extends OutputWriter {
    private final String path;
    private boolean closed;

    public FileOutput(String path) {
        this.path = path;
    }

    /** Writes any buffered rows, and completes the file. */
    protected abstract void finish() throws IOException;

    /** Frees the writer's resources, whether or not the file is complete. */
    protected abstract void release() throws IOException;

    /**
     * Completes the file and frees the writer's resources. If the task has failed, the file is left incomplete, so that
     * it is not mistaken for a valid file if Spark's abort cannot delete it.
     */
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
