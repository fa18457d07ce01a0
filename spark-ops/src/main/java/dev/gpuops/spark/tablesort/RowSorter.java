package dev.gpuops.spark.tablesort;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.batch.Devices;
import dev.gpuops.spark.batch.Work;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.settings.Settings;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.TaskContext;
import org.apache.spark.memory.MemoryConsumer;
import org.apache.spark.memory.SparkOutOfMemoryError;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.unsafe.memory.MemoryBlock;
import org.apache.spark.util.TaskCompletionListener;
import org.jspecify.annotations.Nullable;

/**
 * Sorts one task's rows. Each batch is sorted on the device and gathered into a run, in a page from the task's memory
 * manager. When that wants memory back, the pages are merged into a file. At the end all runs are merged.
 *
 * <p>The memory manager may call {@link #spill} from another thread, with its lock held. So this class never calls the
 * manager while it holds its own lock, but for freeing from that very call.
 */
final class RowSorter extends MemoryConsumer {
    static final String NAME = "GpuOps.sort";

    /** Larger runs make the merge shallower, and on the CPU these still sort in the last cache. */
    private static final int HOST_BATCHES_PER_RUN = 4;

    /** A task has 8,192 pages for all its operators. */
    private static final int MOST_PAGES = 1024;

    /** Each open file has buffers outside the memory manager. */
    private static final int MOST_OPEN_FILES = 64;

    private static final int GATHERED_AT_ONCE = 128;

    private final TaskContext task = TaskContext.get();
    private final SortKey[] keys;
    private final long runBytes;
    private final Consumer<Work> report;
    private final SpillFiles disk = new SpillFiles();
    private final List<Run> inMemory = new ArrayList<>();
    private final List<Run> onDisk = new ArrayList<>();
    private @Nullable BatchSorter batch;
    private @Nullable Merge merge;
    private long rows;
    private long batches;
    private long gatherNanos;

    RowSorter(SortKey[] keys, boolean arrivesInOrder, Settings settings, Consumer<Work> report) {
        super(
                TaskContext.get().taskMemoryManager(),
                1,
                TaskContext.get().taskMemoryManager().getTungstenMemoryMode());
        this.keys = keys;
        this.report = report;
        try {
            Devices.Lease lease = Devices.openStream(settings.device());
            batch = new BatchSorter(lease.stream(), keys, arrivesInOrder);
            long preferred = lease.device().batchBytes() * (lease.device().isHost() ? HOST_BATCHES_PER_RUN : 1);
            runBytes = settings.batchBytes() > 0 ? settings.batchBytes() : preferred;
        } catch (GpuOpsException e) {
            throw Devices.failure(NAME, e);
        }
        task.addTaskCompletionListener((TaskCompletionListener) context -> close());
    }

    /** Takes the records in the first bytes of an array. */
    void add(byte[] records, int bytes) {
        BatchSorter staging = Objects.requireNonNull(batch);
        for (int at = 0; at < bytes; ) {
            at = staging.add(records, at, bytes, runBytes);
            if (staging.bytes() >= runBytes) {
                flush(staging);
            }
        }
    }

    /** Ends the input, and returns how many rows {@link #fill} will give. */
    long finish() {
        flush(Objects.requireNonNull(batch));
        closeBatch();
        return rows;
    }

    /** Copies out the next rows, so that a spill cannot take away one that is in use. */
    synchronized void fill(Records block) {
        task.killTaskIfInterrupted();
        try {
            if (merge == null) {
                while (onDisk.size() > MOST_OPEN_FILES) {
                    List<Run> oldest =
                            onDisk.subList(0, Math.min(MOST_OPEN_FILES, onDisk.size() - MOST_OPEN_FILES + 1));
                    Run merged = new Run(disk.write(new Merge(oldest, keys)::fill));
                    oldest.clear();
                    onDisk.add(merged);
                }
                merge = new Merge(
                        Stream.concat(inMemory.stream(), onDisk.stream()).toList(), keys);
            }
            merge.fill(block);
        } catch (IOException e) {
            throw failure(e);
        }
    }

    private void flush(BatchSorter staging) {
        task.killTaskIfInterrupted();
        if (staging.count() > 0) {
            rows += staging.count();
            sort(staging, 0, staging.count());
            staging.clear();
        }
    }

    private void sort(BatchSorter staging, int from, int to) {
        try {
            staging.sort(from, to);
        } catch (GpuOpsException e) {
            if (e.errorClass() != ErrorClass.OUT_OF_MEMORY || to - from == 1) {
                throw Devices.failure(NAME, e);
            }
            sort(staging, from, (from + to) >>> 1);
            sort(staging, (from + to) >>> 1, to);
            return;
        }
        batches++;
        long start = System.nanoTime();
        long bytes = to - from == staging.count()
                ? staging.bytes()
                : IntStream.range(from, to)
                        .mapToLong(i -> Records.length(staging.base(), staging.record(i)))
                        .sum();
        MemoryBlock page = tryAllocate(bytes);
        if (page != null) {
            gather(staging, from, to, page);
            keep(inMemory, new Run(page, bytes));
        } else {
            keep(onDisk, writeStaged(staging, from, to));
        }
        gatherNanos += System.nanoTime() - start;
    }

    private @Nullable MemoryBlock tryAllocate(long bytes) {
        if (pages() >= MOST_PAGES) {
            release(spillPages());
        }
        try {
            return allocatePage(bytes);
        } catch (SparkOutOfMemoryError evenAfterSpilling) {
            return null;
        }
    }

    /** Reading a group's lengths first lets its cache misses overlap. In one loop, each copy would wait for the last length. */
    private static void gather(BatchSorter staging, int from, int to, MemoryBlock page) {
        byte[] base = staging.base();
        long target = page.getBaseOffset();
        Object targetBase = page.getBaseObject();
        int[] lengths = new int[GATHERED_AT_ONCE];
        for (int first = from; first < to; first += lengths.length) {
            int count = Math.min(lengths.length, to - first);
            for (int i = 0; i < count; i++) {
                lengths[i] = Records.length(base, staging.record(first + i));
            }
            for (int i = 0; i < count; i++) {
                Records.copy(base, staging.record(first + i), targetBase, target, lengths[i]);
                target += lengths[i];
            }
        }
    }

    private Run writeStaged(BatchSorter staging, int from, int to) {
        int[] next = {from};
        try {
            return new Run(disk.write(block -> {
                while (next[0] < to && block.size() < SpillFiles.BLOCK_BYTES) {
                    block.add(staging.base(), staging.record(next[0]++));
                }
            }));
        } catch (IOException e) {
            throw failure(e);
        }
    }

    private synchronized void keep(List<Run> runs, Run run) {
        runs.add(run);
    }

    private synchronized int pages() {
        return inMemory.size();
    }

    @Override
    public long spill(long size, MemoryConsumer trigger) {
        return release(spillPages());
    }

    /** Writes what is left in memory to one file, and returns the runs whose pages are then free. */
    private synchronized List<Run> spillPages() {
        if (inMemory.isEmpty()) {
            return List.of();
        }
        try {
            onDisk.add(new Run(disk.write(new Merge(inMemory, keys)::fill)));
        } catch (IOException e) {
            throw failure(e);
        }
        merge = null;
        return takePages();
    }

    private synchronized List<Run> takePages() {
        List<Run> taken = List.copyOf(inMemory);
        inMemory.clear();
        return taken;
    }

    private long release(List<Run> runs) {
        long before = getUsed();
        runs.forEach(run -> freePage(Objects.requireNonNull(run.page)));
        return before - getUsed();
    }

    private static GpuOpsException failure(IOException cause) {
        return Errors.in(
                NAME,
                new GpuOpsException(
                        ErrorClass.SPILL_FAILED,
                        "rows could not be spilled to disk, or read back (" + cause.getMessage()
                                + "). Free space in spark.local.dir, or give the executors more memory.",
                        cause));
    }

    private void closeBatch() {
        BatchSorter open = batch;
        batch = null;
        if (open != null) {
            try (open) {
                report.accept(open.work(rows, batches, gatherNanos));
            }
        }
    }

    /** Releases all memory, and deletes all files. */
    void close() {
        task.taskMetrics().incPeakExecutionMemory(getUsed());
        release(takePages());
        closeBatch();
        synchronized (this) {
            merge = null;
            onDisk.forEach(JavaUtils::closeQuietly);
            onDisk.clear();
        }
    }
}
