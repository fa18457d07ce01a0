package dev.gpuops.spark.tablesort;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.File;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.executor.TaskMetrics;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.storage.BlockId;
import org.apache.spark.storage.TempLocalBlockId;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * A file of spilled rows on one of Spark's local disks, with Spark's compression and encryption. It is written once and
 * read once.
 */
final class SpillFile implements AutoCloseable {
    private final RowFormat format;
    private final BlockId id;
    private final File file;
    private RowBuffer buffer;
    private long buffersLeft;
    private @Nullable DataInputStream input;

    /** Writes all the rows, and leaves no file if that fails. */
    SpillFile(RowSupplier rows, RowFormat format, TaskContext task) {
        Tuple2<TempLocalBlockId, File> made =
                SparkEnv.get().blockManager().diskBlockManager().createTempLocalBlock();
        this.format = format;
        this.id = made._1();
        this.file = made._2();
        this.buffer = new RowBuffer(format);
        try {
            write(rows, task.taskMetrics());
        } catch (IOException e) {
            close();
            throw failure(e);
        } catch (RuntimeException | Error e) {
            close();
            throw e;
        }
    }

    private void write(RowSupplier rows, TaskMetrics metrics) throws IOException {
        try (OutputStream plain = new BufferedOutputStream(new FileOutputStream(file), RowSupplier.BUFFER_BYTES);
                DataOutputStream output =
                        new DataOutputStream(SparkEnv.get().serializerManager().wrapStream(id, plain))) {
            for (RowBuffer next = new RowBuffer(format); rows.refill(next); buffersLeft++) {
                output.writeInt(next.size());
                output.write(next.bytes(), 0, next.size());
                metrics.incMemoryBytesSpilled(next.size());
            }
        }
        metrics.incDiskBytesSpilled(file.length());
    }

    /**
     * Returns the next rows, which are valid until the next call. At the end it returns an empty buffer, and deletes
     * the file.
     */
    RowBuffer read() {
        if (buffersLeft == 0) {
            close();
            return buffer;
        }
        try {
            if (input == null) {
                InputStream plain = new BufferedInputStream(new FileInputStream(file), RowSupplier.BUFFER_BYTES);
                input = new DataInputStream(SparkEnv.get().serializerManager().wrapStream(id, plain));
            }
            buffer.clear();
            buffer.reserve(input.readInt());
            input.readFully(buffer.bytes(), 0, buffer.size());
            buffersLeft--;
            return buffer;
        } catch (IOException e) {
            throw failure(e);
        }
    }

    /** Deletes the file. If that fails, the file is removed later, along with Spark's local directory. */
    @Override
    public void close() {
        JavaUtils.closeQuietly(input);
        JavaUtils.closeQuietly(() -> Files.deleteIfExists(file.toPath()));
        input = null;
        buffer = new RowBuffer(format);
    }

    private static GpuOpsException failure(IOException cause) {
        return Errors.in(
                ExternalSorter.NAME,
                new GpuOpsException(
                        ErrorClass.SPILL_FAILED,
                        "rows could not be spilled to disk, or read back (" + cause.getMessage()
                                + "). Free space in spark.local.dir, or give the executors more memory.",
                        cause));
    }
}
