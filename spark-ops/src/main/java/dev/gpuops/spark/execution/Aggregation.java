package dev.gpuops.spark.execution;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.Limits;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.errors.Errors;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.jspecify.annotations.Nullable;
import scala.collection.Iterator;

/**
 * A driver that aggregates a task's rows into partial results for each group. Each batch that it returns has already
 * been added to the groups' states. Callers must {@link #poll} all finished results before they ask for the next batch.
 */
public final class Aggregation extends BatchDriver {
    /** A group's key, the kept columns of its first row, and its partial result for each output. */
    public record Result(Object key, UnsafeRow firstRow, List<Partial> partials) {}

    private static final long CACHED_BYTES = 1 << 20;
    private static final int STATES_PER_BATCH = 4;

    private final GroupTable table;

    /**
     * Creates an aggregation. If {@code keepsRows} is true, each batch retains the kept (pass-through) columns of all
     * its rows.
     */
    public static Aggregation of(
            CallGraph graph,
            TaskDevice device,
            Iterator<?> source,
            Grouping grouping,
            List<Expression> kept,
            boolean keepsRows) {
        KeptColumns rows = new KeptColumns(keepsRows ? kept : List.of(), false);
        UnsafeProjection keep = keepsRows ? rows.projection : Projections.unsafe(kept);
        GroupTable table =
                new GroupTable(device, grouping, keep, graph.outputs().size());
        return new Aggregation(graph, device, source, new GroupedRows(table, rows));
    }

    private Aggregation(CallGraph graph, TaskDevice device, Iterator<?> source, GroupedRows rows) {
        super(graph, device, source, rows);
        this.table = rows.table;
    }

    /** Removes and returns the next result that has been evicted from the device, or null if none is waiting. */
    public @Nullable Result poll() {
        return table.finished.poll();
    }

    /** Aggregates batches until a result is available, and returns it. Returns null after the last result. */
    public @Nullable Result nextResult() {
        for (boolean more = true; more && table.finished.isEmpty(); ) {
            more = next() != null;
        }
        return poll();
    }

    /**
     * Adds a batch to its groups' states. All memory is allocated before any row is added, so that the batch can be
     * retried if an allocation fails.
     */
    @Override
    void compute(ColumnBatch batch) {
        Set<GroupTable.Group> groups = groupsOf(batch);
        if (table.isFull()) {
            table.evictAllBut(groups);
        }
        Evaluation evaluation = new Evaluation(batch);
        List<Runnable> additions = new ArrayList<>();
        List<Runnable> undo = new ArrayList<>();
        try {
            for (int output = 0; output < graph.outputs().size(); output++) {
                int index = output;
                Invocation call = evaluation.invocation(graph.outputs().get(index), new BitSet());
                additions.addAll(Errors.within(call.computation.name(), () -> prepare(batch, index, call, undo)));
            }
        } catch (RuntimeException e) {
            undo.forEach(Runnable::run);
            throw e;
        }
        groups.forEach(table::touch);
        additions.forEach(Runnable::run);
    }

    /**
     * Allocates the missing states of one output, and returns the actions that add the batch's rows to that output's
     * states.
     */
    private static List<Runnable> prepare(ColumnBatch batch, int output, Invocation call, List<Runnable> undo) {
        Aggregator aggregator = (Aggregator) call.computation;
        for (int i = 0; i < aggregator.operands().size(); i++) {
            if (!aggregator.operands().get(i).isParameter()) {
                call.onDevice(call.operand(i));
            }
        }
        List<Runnable> additions = new ArrayList<>();
        for (ShapeGroup alike : call.shapeGroups()) {
            Aggregator.Accumulator accumulator = aggregator.prepare(call, alike);
            Shape shape = aggregator.result().asResult(accumulator.shape());
            long length = aggregator.stateLength(shape);
            long bytes = length * aggregator.stateType().bytes();
            Limits.requireResult(shape, aggregator.result(), bytes);
            List<Aggregator.GroupRows> groups = new ArrayList<>();
            additions.add(() -> accumulator.addition().add(groups));
            ((GroupedRows) batch.kept).divide(alike.rows(), batch.firstRow).forEach((group, rows) -> {
                Shape known = group.shapes[output];
                Shape common = Partial.commonShape(aggregator, known, shape);
                boolean isNew = length > 0 && group.states[output] == null;
                if (isNew) {
                    // The first new state, or the state of a group that has all the rows, does not count toward the
                    // batch's size: however large a single state is, splitting the batch would not make it smaller.
                    batch.reserve(undo.isEmpty() || rows.count() == batch.rows ? 0 : bytes);
                    group.states[output] = call.stream().allocate(aggregator.stateType(), length);
                    undo.add(() -> group.reset(output, known));
                }
                group.shapes[output] = common;
                DeviceBuffer state = group.states[output];
                if (length > 0 && state != null) {
                    groups.add(new Aggregator.GroupRows(rows, state, isNew));
                }
            });
        }
        return additions;
    }

    private static Set<GroupTable.Group> groupsOf(ColumnBatch batch) {
        RowSelection all = new RowSelection();
        all.add(0, batch.rows);
        return ((GroupedRows) batch.kept).divide(all, batch.firstRow).keySet();
    }

    /**
     * The target size of the next batch. Each batch ends with a pass over its groups' states, so on the CPU a batch
     * that exceeds the CPU cache pays off only if the states are large.
     */
    @Override
    long nextBatchBytes() {
        long wanted = Math.max(CACHED_BYTES, STATES_PER_BATCH * table.largestGroup);
        return device.isHost() ? Math.min(wanted, device.batchBytes()) : device.batchBytes();
    }

    @Override
    boolean canRetry(GpuOpsException error) {
        return Halving.isOutOfMemory(error);
    }

    @Override
    void evict(@Nullable ColumnBatch needed) {
        table.evictAllBut(needed == null ? Set.of() : groupsOf(needed));
    }

    @Override
    void release() {
        try {
            table.release();
        } finally {
            super.release();
        }
    }
}
