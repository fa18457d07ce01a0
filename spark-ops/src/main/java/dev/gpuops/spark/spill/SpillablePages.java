package dev.gpuops.spark.spill;

import java.io.IOException;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.apache.spark.TaskContext;
import org.apache.spark.memory.MemoryConsumer;
import org.apache.spark.memory.MemoryMode;
import org.jspecify.annotations.Nullable;

/**
 * Arrays of bytes that a task reads again in any order. They are held in the task's share of Spark's memory, and move to
 * a spill file when that runs short.
 */
public final class SpillablePages extends MemoryConsumer implements AutoCloseable {
    /** A page is either in memory or in the file. */
    @SuppressWarnings("ArrayRecordComponent")
    private record StoredPage(byte @Nullable [] bytes, SpillFile.@Nullable FileSegment segment) {}

    private final String operator;
    private final TaskContext task;
    private final List<StoredPage> pages = new ArrayList<>();
    private @Nullable SpillFile file;

    /** @param operator the name that begins any error */
    public SpillablePages(String operator, TaskContext task) {
        super(task.taskMemoryManager(), task.taskMemoryManager().pageSizeBytes(), MemoryMode.ON_HEAP);
        this.operator = operator;
        this.task = task;
    }

    /** Returns the page's number. */
    public int add(byte[] page) {
        // Outside the lock, since Spark may ask for a spill from another of the task's threads.
        long granted = page.length == 0 ? 0 : acquireMemory(page.length);
        if (granted < page.length) {
            freeMemory(granted);
        }
        synchronized (this) {
            pages.add(granted < page.length ? write(page) : new StoredPage(page, null));
            return pages.size() - 1;
        }
    }

    public synchronized byte[] get(int number) {
        StoredPage page = pages.get(number);
        if (page.bytes() != null) {
            return page.bytes();
        }
        try (InputStream stored = file().read(Objects.requireNonNull(page.segment()))) {
            return stored.readAllBytes();
        } catch (IOException e) {
            throw file().failure(e);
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
        return new StoredPage(null, file().append(output -> {
            output.write(page);
            return page.length;
        }));
    }

    private SpillFile file() {
        if (file == null) {
            file = new SpillFile(operator, task);
        }
        return file;
    }

    /** Drops all pages and the file. It can be used again. */
    @Override
    public void close() {
        synchronized (this) {
            pages.clear();
            if (file != null) {
                file.close();
                file = null;
            }
        }
        freeMemory(getUsed());
    }
}
