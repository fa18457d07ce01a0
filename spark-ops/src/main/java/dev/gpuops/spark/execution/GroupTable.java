package dev.gpuops.spark.execution;

import dev.gpuops.DeviceBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Queue;
import java.util.Set;
import java.util.stream.IntStream;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.sql.catalyst.InternalRow;
import org.jspecify.annotations.Nullable;

/**
 * The groups of an {@link Aggregation}, whose states stay on the device from batch to batch. When they outgrow their budget,
 * those that are not in use leave as partial results, so a group may give several. One whose rows are adjacent gives one.
 */
final class GroupTable<T> {
    // Two budgets, in batches: for taking a new group that could wait, and for keeping the old ones.
    private static final int ADMITTED_BATCHES = 3;
    private static final int KEPT_BATCHES = 4;

    /** What a group costs on the heap, roughly. */
    private static final int BYTES_PER_GROUP = 256;

    private final TaskDevice device;
    private final Grouping<T> grouping;
    private final int outputs;
    private final Map<Object, GroupState<T>> byKey = new HashMap<>();

    /** Those to which rows have been added, with the bytes that each holds. */
    private final Map<GroupState<T>, Long> active = new LinkedHashMap<>();

    private final Queue<Aggregation.Result<T>> finished = new ArrayDeque<>();
    private @Nullable GroupState<T> last;
    private long activeBytes;
    private long largestGroup;
    private boolean knowsStateSize;
    private int created;

    GroupTable(TaskDevice device, Grouping<T> grouping, int outputs) {
        this.device = device;
        this.grouping = grouping;
        this.outputs = outputs;
    }

    /** A row's group, if it has one yet. */
    @Nullable
    GroupState<T> find(InternalRow row) {
        Object key = grouping.keyOf(row);
        if (last == null || !last.key.equals(key)) {
            last = byKey.get(key);
        }
        return last;
    }

    /** A row's group, which may be new. Null if the row was set aside. */
    @Nullable
    GroupState<T> groupOf(InternalRow row) {
        GroupState<T> group = find(row);
        if (group == null) {
            long expected = activeBytes + Math.max(0, byKey.size() - active.size()) * largestGroup;
            if (!byKey.isEmpty() && expected >= ADMITTED_BATCHES * device.batchBytes() && grouping.setAside(row)) {
                return null;
            }
            T description = grouping.describe(row);
            long bytes = BYTES_PER_GROUP + grouping.bytesOf(description);
            group = new GroupState<>(grouping.copyOf(grouping.keyOf(row)), description, bytes, outputs);
            byKey.put(group.key, group);
            created++;
            last = group;
        }
        return group;
    }

    /** Counts the groups that have been made. It may wrap. */
    int created() {
        return created;
    }

    /** What so many new groups may take. Until a state has shown its size, one is enough to fill a batch. */
    long bytesOfNew(int groups) {
        if (groups == 0 || grouping.isGlobal()) {
            return 0;
        }
        return knowsStateSize ? (groups - 1) * largestGroup : device.batchBytes();
    }

    /** Notes that rows were added to a group. */
    void touch(GroupState<T> group) {
        long bytes = group.heapBytes + group.deviceBytes();
        Long before = active.put(group, bytes);
        activeBytes += bytes - (before == null ? 0 : before);
        largestGroup = Math.max(largestGroup, bytes);
        knowsStateSize |= bytes > group.heapBytes;
    }

    long largestGroup() {
        return largestGroup;
    }

    boolean isFull() {
        return activeBytes > KEPT_BATCHES * device.batchBytes();
    }

    /** Moves the states of all other groups to the heap, with one wait for all. */
    void evictAllBut(Set<GroupState<T>> inUse) {
        List<GroupState<T>> leaving =
                active.keySet().stream().filter(group -> !inUse.contains(group)).toList();
        Queue<ArrowBuf> downloads = new ArrayDeque<>();
        try {
            for (GroupState<T> group : leaving) {
                for (DeviceBuffer state : group.states) {
                    if (state != null) {
                        downloads.add(device.stream().download(state));
                    }
                }
            }
            if (!downloads.isEmpty()) {
                device.stream().fence().await();
            }
            leaving.forEach(group -> evict(group, downloads));
        } finally {
            downloads.forEach(ArrowBuf::close);
        }
    }

    private void evict(GroupState<T> group, Queue<ArrowBuf> downloads) {
        List<Partial> partials = new ArrayList<>();
        for (int output = 0; output < outputs; output++) {
            DeviceBuffer state = group.states[output];
            byte[] bytes = new byte
                    [state == null ? 0 : (int) state.length() * state.type().bytes()];
            if (state != null) {
                try (ArrowBuf download = downloads.remove()) {
                    download.getBytes(0, bytes);
                }
            }
            partials.add(new Partial(group.shapes[output], bytes));
            group.shapes[output] = null;
            group.release(output);
        }
        finished.add(new Aggregation.Result<>(group.description, partials));
        activeBytes -= Objects.requireNonNull(active.remove(group));
        byKey.remove(group.key, group);
    }

    Aggregation.@Nullable Result<T> poll() {
        return finished.poll();
    }

    /** Releases all but the results that wait to be polled. */
    void release() {
        active.keySet().forEach(group -> IntStream.range(0, outputs).forEach(group::release));
        active.clear();
        byKey.clear();
    }
}
