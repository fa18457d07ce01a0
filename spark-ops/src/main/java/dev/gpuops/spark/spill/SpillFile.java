package dev.gpuops.spark.spill;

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
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.network.util.LimitedInputStream;
import org.apache.spark.storage.BlockId;
import org.apache.spark.storage.TempLocalBlockId;
import scala.Tuple2;

/**
 * A temporary file on one of Spark's local disks, with Spark's compression and encryption. It is written as segments,
 * each of which can be read on its own.
 */
public final class SpillFile implements AutoCloseable {
    /** Where a segment is in the file. */
    public record FileSegment(long offset, long length) {}

    /** Writes the contents of a segment. */
    @FunctionalInterface
    public interface SegmentWriter {
        /** Returns how many bytes it wrote. */
        long write(DataOutputStream output) throws IOException;
    }

    private static final int BUFFER_BYTES = 32 << 10;

    private final String operator;
    private final TaskContext task;
    private final BlockId id;
    private final File file;

    /** @param operator the name that begins any error */
    public SpillFile(String operator, TaskContext task) {
        Tuple2<TempLocalBlockId, File> block =
                SparkEnv.get().blockManager().diskBlockManager().createTempLocalBlock();
        this.operator = operator;
        this.task = task;
        this.id = block._1();
        this.file = block._2();
    }

    /** Adds a segment, and counts it in the task's metrics. */
    public FileSegment append(SegmentWriter contents) {
        long offset = file.length();
        try (OutputStream stored = new BufferedOutputStream(new FileOutputStream(file, true), BUFFER_BYTES);
                DataOutputStream output =
                        new DataOutputStream(SparkEnv.get().serializerManager().wrapStream(id, stored))) {
            task.taskMetrics().incMemoryBytesSpilled(contents.write(output));
        } catch (IOException e) {
            throw failure(e);
        }
        FileSegment segment = new FileSegment(offset, file.length() - offset);
        task.taskMetrics().incDiskBytesSpilled(segment.length());
        return segment;
    }

    /** Opens a segment. The caller closes the stream, and passes any {@code IOException} to {@link #failure}. */
    public DataInputStream read(FileSegment segment) throws IOException {
        InputStream whole = new FileInputStream(file);
        try {
            whole.skipNBytes(segment.offset());
            InputStream stored = new BufferedInputStream(new LimitedInputStream(whole, segment.length()), BUFFER_BYTES);
            return new DataInputStream(SparkEnv.get().serializerManager().wrapStream(id, stored));
        } catch (IOException | RuntimeException e) {
            JavaUtils.closeQuietly(whole);
            throw e;
        }
    }

    public GpuOpsException failure(IOException cause) {
        return Errors.in(
                operator,
                new GpuOpsException(
                        ErrorClass.SPILL_FAILED,
                        "rows could not be spilled to disk, or read back (" + cause.getMessage()
                                + "). Free space in spark.local.dir, or give the executors more memory.",
                        cause));
    }

    /** Deletes the file. If that fails, the file is removed later, along with Spark's local directory. */
    @Override
    public void close() {
        JavaUtils.closeQuietly(() -> Files.deleteIfExists(file.toPath()));
    }
}
