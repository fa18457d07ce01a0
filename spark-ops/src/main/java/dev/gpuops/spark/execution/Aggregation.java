package dev.gpuops.spark.execution;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.Limits;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.errors.Errors;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Adds a task's rows into partial results for each group, for a {@link CallGraph} whose outputs are {@link Aggregator}s.
 *
 * @param <T> what comes out with a group's results
 * @param <P> what travels with each row, if anything
 */
public final class Aggregation<T, P extends PassThrough> implements BatchDriver.Stage<GroupedRows<T, P>> {
    /** A group's partial result for each output. */
    public record Result<T>(T description, List<Partial> partials) {}

    private static final long CACHED_BYTES = 1 << 20;
    private static final int STATES_PER_BATCH = 4;

    private final CallGraph graph;
    private final GroupTable<T> table;
    private final BatchDriver<GroupedRows<T, P>> driver;

    /** The source gives rows or columnar batches. */
    public Aggregation(
            CallGraph graph,
            TaskDevice device,
            Iterator<?> source,
            Grouping<T> grouping,
            Supplier<@Nullable P> passThrough) {
        this.graph = graph;
        this.table = new GroupTable<>(device, grouping, graph.outputs().size());
        this.driver = new BatchDriver<>(
                graph, device, source, () -> new GroupedRows<>(table, grouping.isGlobal(), passThrough.get()), this);
    }

    /** Each batch that it gives has been added. Callers {@link #poll} all results before they ask for the next. */
    public BatchDriver<GroupedRows<T, P>> driver() {
        return driver;
    }

    /** A result that has left the device, if any waits. */
    public @Nullable Result<T> poll() {
        return table.poll();
    }

    /** Adds batches until there is a result. Null at the end. */
    @Nullable
    Result<T> next() {
        Result<T> result = poll();
        for (boolean more = true; result == null && more; result = poll()) {
            more = driver.next() != null;
        }
        return result;
    }

    /** Allocates all that the rows need before it adds any of them, so that it can be tried again. */
    @Override
    public void submit(ColumnBatch<GroupedRows<T, P>> batch) {
        Set<GroupState<T>> groups = groupsOf(batch);
        if (table.isFull()) {
            table.evictAllBut(groups);
        }
        Evaluation evaluation = new Evaluation(graph, batch);
        List<Runnable> additions = new ArrayList<>();
        List<Runnable> undo = new ArrayList<>();
        try {
            for (int output = 0; output < graph.outputs().size(); output++) {
                prepare(batch, output, evaluation.operandsOf(output), additions, undo);
            }
        } catch (RuntimeException e) {
            undo.forEach(Runnable::run);
            throw e;
        }
        groups.forEach(table::touch);
        additions.forEach(Runnable::run);
    }

    private void prepare(
            ColumnBatch<GroupedRows<T, P>> batch,
            int output,
            Invocation call,
            List<Runnable> additions,
            List<Runnable> undo) {
        Aggregator aggregator = (Aggregator) graph.output(output);
        try {
            for (int i = 0; i < aggregator.operands().size(); i++) {
                if (!aggregator.operands().get(i).isParameter()) {
                    call.onDevice(call.operand(i));
                }
            }
            for (ShapeGroup alike : call.shapeGroups()) {
                Aggregator.Accumulator accumulator = aggregator.prepare(call, alike);
                Shape shape = aggregator.result().asResult(accumulator.shape());
                long length = aggregator.stateLength(shape);
                long bytes = length * aggregator.stateType().bytes();
                Limits.requireResult(shape, aggregator.result(), bytes);
                List<Aggregator.GroupRows> groups = new ArrayList<>();
                additions.add(() -> accumulator.addition().add(groups));
                batch.passThrough().divide(alike.rows(), batch.firstRow()).forEach((group, rows) -> {
                    Shape known = group.shapes[output];
                    Shape common = Partial.commonShape(aggregator, known, shape);
                    boolean isNew = length > 0 && group.states[output] == null;
                    if (isNew) {
                        // However large one state is, splitting the batch would not make it smaller.
                        batch.reserve(undo.isEmpty() || rows.count() == batch.rows() ? 0 : bytes);
                        group.states[output] = call.stream().allocate(aggregator.stateType(), length);
                        undo.add(() -> {
                            group.release(output);
                            group.shapes[output] = known;
                        });
                    }
                    group.shapes[output] = common;
                    DeviceBuffer state = group.states[output];
                    if (length > 0 && state != null) {
                        groups.add(new Aggregator.GroupRows(rows, state, isNew));
                    }
                });
            }
        } catch (GpuOpsException e) {
            throw Errors.in(aggregator.name(), e);
        }
    }

    private Set<GroupState<T>> groupsOf(ColumnBatch<GroupedRows<T, P>> batch) {
        RowSelection all = new RowSelection();
        all.add(0, batch.rows());
        return batch.passThrough().divide(all, batch.firstRow()).keySet();
    }

    /** Each batch ends with a pass over its groups' states. On the CPU, it is worth leaving the cache only for large ones. */
    @Override
    public long batchBytes(TaskDevice device) {
        long wanted = Math.max(CACHED_BYTES, STATES_PER_BATCH * table.largestGroup());
        return device.isHost() ? Math.min(wanted, device.batchBytes()) : device.batchBytes();
    }

    @Override
    public boolean canRetry(GpuOpsException error) {
        return error.errorClass() == ErrorClass.OUT_OF_MEMORY;
    }

    @Override
    public void makeRoom(ColumnBatch<GroupedRows<T, P>> batch) {
        table.evictAllBut(groupsOf(batch));
    }

    @Override
    public void finish() {
        table.evictAllBut(Set.of());
    }

    @Override
    public void close() {
        table.release();
    }
}
