package dev.gpuops.spark.nearest;

import dev.gpuops.Device;
import dev.gpuops.DeviceStream;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.execution.TaskWork;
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
 */
final class ResidentBase {
    private static final long IDLE_SECONDS = 2;

    private record ResidentKey(UUID join, Device device) {}

    private static final Map<ResidentKey, ResidentBase> OPEN = new HashMap<>();

    static {
        Runtime.getRuntime().addShutdownHook(new Thread(ResidentBase::releaseAtExit, "gpuops-nearest-shutdown"));
    }

    private final ResidentKey owner;
    private final DeviceStream stream;
    private final List<VectorBatch> blocks = new ArrayList<>();
    private final PageIndex index = new PageIndex();

    /** Each block's vectors, once they have been wanted on the GPU. */
    private final List<ColumnBuffer> onGpu = new ArrayList<>();

    private boolean isPacked;
    private boolean fitsGpu = true;

    // Guarded by OPEN.
    private int users;
    private int ended;

    private ResidentBase(ResidentKey owner) {
        this.owner = owner;
        this.stream = owner.device().openStream();
    }

    /**
     * The base of one run of a join, which this task holds until it ends.
     *
     * @param tasks how many the join has on all executors
     */
    static ResidentBase acquire(UUID join, int tasks, JoinSide side, Broadcast<InternalRow[]> rows, SearchDevice task) {
        ResidentBase base;
        synchronized (OPEN) {
            base = OPEN.computeIfAbsent(new ResidentKey(join, task.device()), ResidentBase::new);
            base.users++;
        }
        task.onClose(() -> base.leave(tasks));
        base.pack(side, rows, task);
        return base;
    }

    private synchronized void pack(JoinSide side, Broadcast<InternalRow[]> rows, SearchDevice task) {
        if (isPacked) {
            return;
        }
        // A task that was killed may have left some.
        blocks.forEach(VectorBatch::close);
        blocks.clear();
        SideReader reader =
                new SideReader(side, Arrays.asList(rows.value()).iterator(), 0, task, stream.hostAllocator());
        while (reader.hasNext()) {
            blocks.add(reader.next(task.batchBytes(), 0));
        }
        blocks.forEach(block -> index.add(block.count()));
        isPacked = true;
    }

    /** No query has more neighbours than the base has vectors. */
    int slots(int k) {
        return (int) Math.max(1, Math.min(k, index.vectors()));
    }

    UnsafeRow point(UnsafeRow view, long vector) {
        int page = index.pageOf(vector);
        return blocks.get(page).rows().point(view, index.rowInPage(vector, page));
    }

    Neighbours search(NearestSpec spec, VectorBatch queries, int first, SearchDevice task) {
        blocks.forEach(queries::requireLengthOf);
        Neighbours found = task.device().isHost() ? null : searchOnGpu(spec, queries, first, task);
        if (found != null) {
            return found;
        }
        try (BatchSearch search = BatchSearch.open(task.stream(), spec.metric(), slots(spec.k()), queries, first)) {
            for (VectorBatch block : blocks) {
                task.checkNotKilled();
                search.search(block);
            }
            return search.finish();
        }
    }

    /** Null if the base does not fit there, and must be sent block by block for each batch. */
    private synchronized @Nullable Neighbours searchOnGpu(
            NearestSpec spec, VectorBatch queries, int first, SearchDevice task) {
        if (!fitsGpu) {
            return null;
        }
        if (onGpu.isEmpty()) {
            blocks.forEach(block -> onGpu.add(block.vectors(0, block.count())));
        }
        TaskWork before = TaskWork.of(0, 0, 0, stream);
        try (BatchSearch search = BatchSearch.open(stream, spec.metric(), slots(spec.k()), queries, first)) {
            for (int block = 0; block < blocks.size(); block++) {
                task.checkNotKilled();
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
            task.countShared(before, stream);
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
