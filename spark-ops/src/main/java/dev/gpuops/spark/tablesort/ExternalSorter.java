package dev.gpuops.spark.tablesort;

import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.exchange.PartitionsRdd;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.execution.Halving;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.execution.TaskWork;
import dev.gpuops.spark.plan.Metrics;
import dev.gpuops.spark.settings.Settings;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.apache.spark.TaskContext;
import org.apache.spark.memory.MemoryConsumer;
import org.apache.spark.memory.SparkOutOfMemoryError;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.unsafe.memory.MemoryBlock;
import org.apache.spark.util.TaskCompletionListener;
import org.jspecify.annotations.Nullable;

/**
 * Sorts one task's rows stably. Each batch is sorted on the device and copied into a {@link SortedRun}, in a page from the
 * task's memory manager. When the manager wants memory back, the pages are merged into a file. At the end all runs are
 * merged. Runs are kept in the order of the input, with those on disk first, which is what keeps ties in order.
 *
 * <p>The memory manager may call {@link #spill} from another thread, with its lock held. So this class never calls the
 * manager while it holds its own lock, but for freeing from that very call.
 */
final class ExternalSorter extends MemoryConsumer implements RowSupplier {
    static final String NAME = "GpuOps.sort";

    /** Larger runs make the merge shallower, and on the CPU these still sort in the last cache. */
    private static final int HOST_BATCHES_PER_RUN = 4;

    private static final int MOST_BATCH_BYTES = 1 << 30;

    /** A task has 8,192 pages for all its operators. */
    private static final int MOST_PAGES = 1024;

    /** Each open file has buffers outside the memory manager. */
    private static final int MOST_OPEN_FILES = 64;

    private static final int GATHERED_AT_ONCE = 128;

    private final TaskContext task;
    private final RowFormat format;
    private final SortKey[] keys;
    private final List<SortedRun> inMemory = new ArrayList<>();
    private final List<SortedRun> onDisk = new ArrayList<>();
    private @Nullable RunMerger merger;

    private ExternalSorter(TaskContext task, SortSchema schema) {
        super(task.taskMemoryManager(), 1, task.taskMemoryManager().getTungstenMemoryMode());
        this.task = task;
        this.format = schema.format();
        this.keys = schema.keyArray();
    }

    /** Sorts each partition of rows or of column batches. */
    static RDD<InternalRow> sortPartitions(
            RDD<?> input, SortSchema schema, Settings settings, @Nullable Metrics metrics) {
        return new PartitionsRdd<>(input, InternalRow.class, PartitionsRdd.Repeats.AS_ITS_INPUT, (partition, rows) -> {
            TaskContext task = TaskContext.get();
            ExternalSorter sorter = new ExternalSorter(task, schema);
            task.addTaskCompletionListener((TaskCompletionListener) context -> sorter.close());
            if (rows.hasNext()) {
                sorter.insertAll(new RowReader(rows, schema), settings, metrics);
            }
            return new RowIterator(sorter, schema);
        });
    }

    private void insertAll(RowReader reader, Settings settings, @Nullable Metrics metrics) {
        Consumer<TaskWork> report = metrics == null ? work -> {} : metrics::add;
        try (TaskDevice device = TaskDevice.open(NAME, settings, HOST_BATCHES_PER_RUN, report)) {
            int bytes = (int) Math.min(MOST_BATCH_BYTES, device.batchBytes());
            RowBuffer staged = new RowBuffer(format);
            BatchSorter batch = new BatchSorter(device.stream(), keys, staged);
            for (reader.fill(staged, bytes); staged.size() > 0; reader.fill(staged, bytes)) {
                TaskDevice.checkNotKilled();
                int count = batch.index();
                try {
                    Halving.inRangesThatFit(count, (from, to) -> addRun(batch, staged.bytes(), from, to, device));
                } catch (GpuOpsException e) {
                    throw Devices.failure(NAME, e);
                }
                device.countRows(count);
                staged.clear();
            }
        }
    }

    /** Sorts the staged rows from index {@code from} to {@code to}, and stores them as one run. */
    private void addRun(BatchSorter batch, byte[] base, int from, int to, TaskDevice device) {
        long bytes = batch.row(to - 1) + format.length(base, batch.row(to - 1)) - batch.row(from);
        batch.sort(from, to);
        device.countBatch();
        long start = System.nanoTime();
        MemoryBlock page = tryAllocate(bytes);
        if (page != null) {
            gather(batch, base, from, to, page);
            add(inMemory, new SortedRun(page, bytes));
        } else {
            release(spillPages());
            int[] next = {from};
            add(onDisk, write(buffer -> {
                while (next[0] < to && buffer.size() < BUFFER_BYTES) {
                    buffer.add(base, batch.row(next[0]++));
                }
            }));
        }
        device.countPacking(System.nanoTime() - start);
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

    /** Reading some rows' lengths first lets their cache misses overlap. In one loop, each copy would wait for a length. */
    private void gather(BatchSorter batch, byte[] base, int from, int to, MemoryBlock page) {
        long target = page.getBaseOffset();
        Object targetBase = page.getBaseObject();
        int[] lengths = new int[GATHERED_AT_ONCE];
        for (int first = from; first < to; first += lengths.length) {
            int count = Math.min(lengths.length, to - first);
            for (int i = 0; i < count; i++) {
                lengths[i] = format.length(base, batch.row(first + i));
            }
            for (int i = 0; i < count; i++) {
                RowBuffer.copy(base, batch.row(first + i), targetBase, target, lengths[i]);
                target += lengths[i];
            }
        }
    }

    /** Copies out the next sorted rows, so that a spill cannot take away one that is in use. */
    @Override
    public void fill(RowBuffer buffer) {
        TaskDevice.checkNotKilled();
        synchronized (this) {
            if (merger == null) {
                mergeExcessFiles();
                merger = new RunMerger(
                        Stream.concat(onDisk.stream(), inMemory.stream()).toList(), keys);
            }
            merger.fill(buffer);
        }
        if (buffer.size() == 0) {
            close();
        }
    }

    /** Merges neighbouring files, in passes from the first to the last, until all can be open at once. */
    private void mergeExcessFiles() {
        for (int first = 0; onDisk.size() > MOST_OPEN_FILES; first++) {
            int count = Math.min(MOST_OPEN_FILES, onDisk.size() - MOST_OPEN_FILES + 1);
            first = first + count > onDisk.size() ? 0 : first;
            List<SortedRun> neighbours = onDisk.subList(first, first + count);
            SortedRun merged = write(new RunMerger(neighbours, keys));
            neighbours.clear();
            onDisk.add(first, merged);
        }
    }

    private SortedRun write(RowSupplier sorted) {
        return new SortedRun(new SpilledRows(sorted, format, task));
    }

    private synchronized void add(List<SortedRun> runs, SortedRun run) {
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
    private synchronized List<SortedRun> spillPages() {
        if (!inMemory.isEmpty()) {
            merger = null;
            onDisk.add(write(new RunMerger(inMemory, keys)));
        }
        return takePages();
    }

    private synchronized List<SortedRun> takePages() {
        List<SortedRun> taken = List.copyOf(inMemory);
        inMemory.clear();
        return taken;
    }

    private long release(List<SortedRun> runs) {
        long before = getUsed();
        runs.forEach(run -> freePage(run.page()));
        return before - getUsed();
    }

    /** Releases all memory, and deletes all files. */
    private void close() {
        task.taskMetrics().incPeakExecutionMemory(getUsed());
        release(takePages());
        synchronized (this) {
            merger = null;
            onDisk.forEach(SortedRun::close);
            onDisk.clear();
        }
    }
}
