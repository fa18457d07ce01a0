package dev.gpuops.spark.nearest.exec;

import dev.gpuops.Device;
import dev.gpuops.DeviceStream;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.execution.TaskWork;
import dev.gpuops.spark.nearest.search.BatchSearch;
import dev.gpuops.spark.nearest.search.DeviceLists;
import dev.gpuops.spark.nearest.search.Matches;
import dev.gpuops.spark.nearest.search.RowPage;
import dev.gpuops.spark.nearest.search.SearchTerms;
import dev.gpuops.spark.nearest.search.VectorBatch;
import dev.gpuops.spark.nearest.search.Wanted;
import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.jspecify.annotations.Nullable;

/**
 * A broadcast base, packed once for all of an executor's tasks. On a GPU it is also uploaded once, to a stream of its own on
 * which the tasks take turns. It is released after the join's last task, or when no task has come for a moment, since an
 * executor is not told when a stage ends.
 *
 * <p>Sparse vectors with many entries are packed dense, and can take far more room than the broadcast. Only the first blocks of such a base
 * are kept, and the others are packed again for each batch of queries.
 */
final class ResidentBase {
    private static final long IDLE_SECONDS = 2;

    /** The packed vectors may take as much as the broadcast rows, or as this many batches if that is more. */
    private static final int KEPT_BATCHES = 16;

    private record ResidentKey(UUID join, Device device) {}

    private static final Map<ResidentKey, ResidentBase> OPEN = new HashMap<>();

    static {
        Runtime.getRuntime().addShutdownHook(new Thread(ResidentBase::releaseAtExit, "gpuops-nearest-shutdown"));
    }

    private final ResidentKey owner;
    private final DeviceStream stream;
    private final JoinSide side;
    private final List<VectorBatch> blocks = new ArrayList<>();

    /** The rows of all blocks, also of those whose vectors are not kept. */
    private final List<RowPage> pages = new ArrayList<>();

    private PageIndex index = new PageIndex();

    /** Each block's vectors, once they have been wanted on the GPU. */
    private final List<ColumnBuffer> onGpu = new ArrayList<>();

    /** The broadcast rows after those of {@link #blocks}. */
    private List<InternalRow> notKept = List.of();

    private boolean isPacked;
    private boolean fitsGpu = true;

    // Guarded by OPEN.
    private int users;
    private int ended;

    private ResidentBase(ResidentKey owner, JoinSide side) {
        this.owner = owner;
        this.side = side;
        this.stream = owner.device().openStream();
        stream.cancelWith(TaskDevice::checkNotKilled);
    }

    /**
     * The base of one run of a join, which this task holds until it ends.
     *
     * @param tasks how many the join has on all executors
     */
    static ResidentBase acquire(UUID join, int tasks, JoinSide side, Broadcast<InternalRow[]> rows, TaskDevice task) {
        ResidentBase base;
        synchronized (OPEN) {
            base = OPEN.computeIfAbsent(new ResidentKey(join, task.device()), key -> new ResidentBase(key, side));
            base.users++;
        }
        task.onClose(() -> base.leave(tasks));
        base.pack(rows, task);
        return base;
    }

    private synchronized void pack(Broadcast<InternalRow[]> broadcast, TaskDevice task) {
        if (isPacked) {
            return;
        }
        // A task that was killed while it packed may have left some blocks.
        blocks.forEach(VectorBatch::close);
        blocks.clear();
        pages.clear();
        index = new PageIndex();
        List<InternalRow> rows = Arrays.asList(broadcast.value());
        long room = Math.max(
                KEPT_BATCHES * task.batchBytes(),
                rows.stream()
                        .mapToLong(row -> ((UnsafeRow) row).getSizeInBytes())
                        .sum());
        int keptRows = 0;
        SideReader reader = SideReader.ofBase(side, Scala.iterator(rows), task, stream.hostAllocator());
        while (reader.hasNext()) {
            VectorBatch block = reader.next(task.batchBytes(), 0);
            pages.add(block.rows());
            index.add(block.count());
            room -= block.vectorBytes();
            if (room >= 0) {
                blocks.add(block);
                keptRows += block.rows().count();
            } else {
                block.close();
            }
        }
        notKept = rows.subList(keptRows, rows.size());
        fitsGpu = notKept.isEmpty() && blocks.stream().allMatch(block -> block.dense() != null);
        isPacked = true;
    }

    long vectors() {
        return index.vectors();
    }

    UnsafeRow point(UnsafeRow view, long vector) {
        int page = index.pageOf(vector);
        return pages.get(page).point(view, index.rowInPage(vector, page));
    }

    Matches search(SearchTerms terms, VectorBatch queries, int first) {
        TaskDevice task = terms.device();
        boolean mayStayOnGpu = !task.isHost() && terms.isPlain() && queries.dense() != null;
        Matches found = mayStayOnGpu ? searchOnGpu(terms.wanted(), queries, first, task) : null;
        if (found != null) {
            return found;
        }
        try (BatchSearch search = new BatchSearch(terms, queries, first);
                BaseBlocks all = blocksFor(task)) {
            all.rewind(true);
            for (VectorBatch block = all.next(); block != null; block = all.next()) {
                search.search(block);
            }
            return search.finish();
        }
    }

    /** One task's view of the blocks on the host. */
    BaseBlocks blocksFor(TaskDevice task) {
        return new BaseBlocks() {
            private int given;
            private @Nullable SideReader reader;
            private @Nullable VectorBatch packedAgain;

            @Override
            public long open(KeyRun keys) {
                return vectors();
            }

            @Override
            public void rewind(boolean isLastPass) {
                given = 0;
                reader = notKept.isEmpty() ? null : SideReader.ofBase(side, Scala.iterator(notKept), task);
            }

            @Override
            public @Nullable VectorBatch next() {
                close();
                if (given < blocks.size()) {
                    return blocks.get(given++);
                }
                packedAgain = reader != null && reader.hasNext() ? reader.next(task.batchBytes(), 0) : null;
                return packedAgain;
            }

            @Override
            public void close() {
                if (packedAgain != null) {
                    packedAgain.close();
                    packedAgain = null;
                }
            }
        };
    }

    /**
     * Searches the copy of the base on the GPU. Returns null if the base does not fit there, so that it must be
     * uploaded block by block for each batch.
     */
    private synchronized @Nullable Matches searchOnGpu(Wanted wanted, VectorBatch queries, int first, TaskDevice task) {
        if (!fitsGpu) {
            return null;
        }
        blocks.forEach(queries::requireLengthOf);
        if (onGpu.isEmpty()) {
            blocks.forEach(block -> onGpu.add(block.vectors(0, block.count())));
        }
        TaskWork before = TaskWork.of(0, 0, 0, stream);
        try (DeviceLists search = DeviceLists.open(stream, wanted, queries, first)) {
            for (int block = 0; block < blocks.size(); block++) {
                onGpu.get(block).upload(stream).keepPrepared();
                search.search(onGpu.get(block), blocks.get(block).count());
            }
            return search.finish();
        } catch (GpuOpsException e) {
            // After any failure, an upload may not have arrived.
            leaveGpu();
            if (e.errorClass() != ErrorClass.OUT_OF_MEMORY) {
                throw e;
            }
            fitsGpu = false;
            stream.fence().await();
            return null;
        } finally {
            task.report(TaskWork.since(before, stream));
        }
    }

    private void leaveGpu() {
        onGpu.forEach(ColumnBuffer::close);
        onGpu.clear();
    }

    private void leave(int tasks) {
        synchronized (OPEN) {
            users--;
            int endedNow = ++ended;
            if (endedNow >= tasks) {
                releaseIfUnusedSince(endedNow);
            } else if (users == 0) {
                CompletableFuture.delayedExecutor(IDLE_SECONDS, TimeUnit.SECONDS)
                        .execute(() -> releaseIfUnusedSince(endedNow));
            }
        }
    }

    private void releaseIfUnusedSince(int endedThen) {
        synchronized (OPEN) {
            if (users == 0 && ended == endedThen && OPEN.remove(owner, this)) {
                try (stream) {
                    leaveGpu();
                    blocks.forEach(VectorBatch::close);
                }
            }
        }
    }

    private static void releaseAtExit() {
        synchronized (OPEN) {
            List.copyOf(OPEN.values()).forEach(base -> base.releaseIfUnusedSince(base.ended));
        }
        Devices.closeIdle();
    }
}
