package dev.gpuops.spark.execution;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.spark.column.Shape;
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
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.jspecify.annotations.Nullable;

/**
 * The groups of an {@link Aggregation}, whose states stay on the device from batch to batch. When the states outgrow
 * their budget, the groups that are not in use are evicted as partial results, so a group may give several. A group
 * whose rows are adjacent in the input gives exactly one.
 */
final class GroupTable {
    // Two memory budgets, as multiples of the batch size. From the first on, the rows of a new group are set aside if
    // the grouping allows it. Above the second, existing groups are evicted.
    private static final int ADMITTED_BATCHES = 3;
    private static final int KEPT_BATCHES = 4;

    /** What a group costs on the heap, roughly. */
    private static final int BYTES_PER_GROUP = 256;

    /** One group. For each output, it holds the shape of the result and the state on the device. */
    final class Group {
        final @Nullable Shape[] shapes = new Shape[outputs];
        final @Nullable DeviceBuffer[] states = new DeviceBuffer[outputs];
        private final Object key;
        private final UnsafeRow firstRow;

        private Group(Object key, InternalRow row) {
            this.key = key instanceof UnsafeRow reused ? reused.copy() : key;
            this.firstRow = keep.apply(row).copy();
        }

        void reset(int output, @Nullable Shape shape) {
            try (DeviceBuffer unused = states[output]) {
                states[output] = null;
                shapes[output] = shape;
            }
        }
    }

    final Queue<Aggregation.Result> finished = new ArrayDeque<>();
    final boolean isGlobal;
    long largestGroup;

    /** The number of groups created so far. It may overflow and wrap around. */
    int created;

    private final TaskDevice device;
    private final Grouping grouping;
    private final UnsafeProjection keep;
    private final int outputs;
    private final Map<Object, Group> byKey = new HashMap<>();

    /** The groups to which rows have been added, with the bytes that each holds. */
    private final Map<Group, Long> active = new LinkedHashMap<>();

    private @Nullable Group last;
    private long activeBytes;
    private boolean knowsStateSize;

    GroupTable(TaskDevice device, Grouping grouping, UnsafeProjection keep, int outputs) {
        this.device = device;
        this.grouping = grouping;
        this.isGlobal = grouping.equals(Grouping.GLOBAL);
        this.keep = keep;
        this.outputs = outputs;
    }

    /**
     * Returns a row's group, creating it if {@code mayBeNew}. Returns null if the group does not exist and may not be
     * created, or if the row was set aside.
     */
    @Nullable
    Group groupOf(InternalRow row, boolean mayBeNew) {
        Object key = grouping.keyOf(row);
        if (last == null || !last.key.equals(key)) {
            last = byKey.get(key);
        }
        if (last == null && mayBeNew && (hasRoom() || !grouping.setAside(row))) {
            last = new Group(key, row);
            byKey.put(last.key, last);
            created++;
        }
        return last;
    }

    private boolean hasRoom() {
        long expected = activeBytes + Math.max(0, byKey.size() - active.size()) * largestGroup;
        return byKey.isEmpty() || expected < ADMITTED_BATCHES * device.batchBytes();
    }

    /**
     * Estimates the bytes that this many new groups add to a batch. Until the size of a state is known, a single new
     * group counts as a full batch.
     */
    long bytesOfNew(int groups) {
        return groups == 0 || isGlobal ? 0 : knowsStateSize ? (groups - 1) * largestGroup : device.batchBytes();
    }

    /** Updates a group's memory accounting when rows are added to it. */
    void touch(Group group) {
        long bytes = (long) BYTES_PER_GROUP + group.firstRow.getSizeInBytes();
        for (DeviceBuffer state : group.states) {
            bytes += bytesOf(state);
            knowsStateSize |= state != null;
        }
        activeBytes += bytes - Objects.requireNonNullElse(active.put(group, bytes), 0L);
        largestGroup = Math.max(largestGroup, bytes);
    }

    private static int bytesOf(@Nullable DeviceBuffer state) {
        return state == null ? 0 : (int) state.length() * state.type().bytes();
    }

    boolean isFull() {
        return activeBytes > KEPT_BATCHES * device.batchBytes();
    }

    /** Moves the states of all groups except {@code inUse} to the heap, waiting once for all the downloads. */
    void evictAllBut(Set<Group> inUse) {
        List<Group> leaving =
                active.keySet().stream().filter(group -> !inUse.contains(group)).toList();
        Queue<ArrowBuf> downloads = new ArrayDeque<>();
        try {
            for (Group group : leaving) {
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

    private void evict(Group group, Queue<ArrowBuf> downloads) {
        List<Partial> partials = new ArrayList<>();
        for (int output = 0; output < outputs; output++) {
            byte[] state = new byte[bytesOf(group.states[output])];
            if (state.length > 0) {
                try (ArrowBuf download = downloads.remove()) {
                    download.getBytes(0, state);
                }
            }
            partials.add(new Partial(group.shapes[output], state));
            group.reset(output, null);
        }
        finished.add(new Aggregation.Result(group.key, group.firstRow, partials));
        activeBytes -= Objects.requireNonNull(active.remove(group));
        byKey.remove(group.key, group);
    }

    /** Releases all groups and their states. Finished results can still be polled. */
    void release() {
        active.keySet().forEach(group -> IntStream.range(0, outputs).forEach(output -> group.reset(output, null)));
        active.clear();
        byKey.clear();
    }
}
