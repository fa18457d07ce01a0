package dev.gpuops.spark.nearest.exec;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.memory.MemoryConsumer;
import org.apache.spark.memory.MemoryMode;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.storage.TempLocalBlockId;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * Arrays of bytes that a task reads again in any order. They are held in the task's share of Spark's memory, and move to
 * one file, with Spark's compression and encryption, when that runs short.
 */
final class SpillablePages extends MemoryConsumer implements AutoCloseable {
    /** A page in memory, or if {@code bytes} is null, its offset and length in the spill file. */
    @SuppressWarnings("ArrayRecordComponent")
    private record StoredPage(byte @Nullable [] bytes, long offset, int length) {}

    private final TaskContext task;
    private final List<StoredPage> pages = new ArrayList<>();
    private @Nullable Tuple2<TempLocalBlockId, File> block;
    private @Nullable RandomAccessFile file;

    SpillablePages(TaskContext task) {
        super(task.taskMemoryManager(), task.taskMemoryManager().pageSizeBytes(), MemoryMode.ON_HEAP);
        this.task = task;
    }

    /** Returns the page's number. */
    int add(byte[] page) {
        // Outside the lock, since Spark may ask for a spill from another of the task's threads.
        long granted = page.length == 0 ? 0 : acquireMemory(page.length);
        if (granted < page.length) {
            freeMemory(granted);
        }
        synchronized (this) {
            pages.add(granted < page.length ? write(page) : new StoredPage(page, 0, 0));
            return pages.size() - 1;
        }
    }

    synchronized byte[] get(int number) {
        StoredPage page = pages.get(number);
        if (page.bytes() != null) {
            return page.bytes();
        }
        try {
            byte[] stored = new byte[page.length()];
            file().seek(page.offset());
            file().readFully(stored);
            try (InputStream plain =
                    SparkEnv.get().serializerManager().wrapStream(block()._1(), new ByteArrayInputStream(stored))) {
                return plain.readAllBytes();
            }
        } catch (IOException e) {
            throw failure(e);
        }
    }

    @Override
    public long spill(long wanted, MemoryConsumer trigger) {
        long freed = 0;
        synchronized (this) {
            for (int number = pages.size() - 1; number >= 0 && freed < wanted; number--) {
                byte[] bytes = pages.get(number).bytes();
                if (bytes != null) {
                    pages.set(number, write(bytes));
                    freed += bytes.length;
                }
            }
        }
        freeMemory(freed);
        return freed;
    }

    private StoredPage write(byte[] page) {
        try {
            ByteArrayOutputStream stored = new ByteArrayOutputStream(page.length);
            try (OutputStream plain = SparkEnv.get().serializerManager().wrapStream(block()._1(), stored)) {
                plain.write(page);
            }
            long offset = file().length();
            file().seek(offset);
            file().write(stored.toByteArray());
            task.taskMetrics().incMemoryBytesSpilled(page.length);
            task.taskMetrics().incDiskBytesSpilled(stored.size());
            return new StoredPage(null, offset, stored.size());
        } catch (IOException e) {
            throw failure(e);
        }
    }

    private Tuple2<TempLocalBlockId, File> block() {
        if (block == null) {
            block = SparkEnv.get().blockManager().diskBlockManager().createTempLocalBlock();
        }
        return block;
    }

    private RandomAccessFile file() throws IOException {
        if (file == null) {
            file = new RandomAccessFile(block()._2(), "rw");
        }
        return file;
    }

    /** Drops all pages and the file. It can be used again. */
    @Override
    public void close() {
        synchronized (this) {
            pages.clear();
            JavaUtils.closeQuietly(file);
            if (block != null) {
                JavaUtils.closeQuietly(() -> Files.deleteIfExists(block()._2().toPath()));
            }
            file = null;
            block = null;
        }
        freeMemory(getUsed());
    }

    private static GpuOpsException failure(IOException cause) {
        return Errors.in(
                NearestSpec.NAME,
                new GpuOpsException(
                        ErrorClass.SPILL_FAILED,
                        "the base could not be spilled to disk, or read back (" + cause.getMessage()
                                + "). Free space in spark.local.dir, or give the executors more memory.",
                        cause));
    }
}
