package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.jspecify.annotations.Nullable;

/**
 * Cuts a task's input into {@link ColumnBatch}es. The input gives rows or Spark's columnar batches. Plain columns of the
 * latter are taken in bulk, and on the CPU those in Arrow memory are used in place.
 *
 * <p>An error ends a batch before the row at fault. It is kept for the driver to raise once the earlier rows are out.
 */
final class Packer<P extends PassThrough> implements AutoCloseable {
    /** Reading the clock costs as much as packing a small row, so only one row in this many is timed. */
    private static final int TIMED_ROWS = 64;

    private final CallGraph graph;
    private final TaskDevice device;
    private final Iterator<?> source;

    /** At most two batches are on their way at once, so these take turns. */
    private final List<P> passThroughs;

    /** For the inputs that vary from row to row: how to pack each, and its field in the row or among those computed. */
    private final InputPacker[] packers;

    private final int[] ordinals;
    private final boolean[] isComputed;
    private final List<Expression> computed = new ArrayList<>();
    private final boolean takesVectors;
    private final Map<Integer, Column> constants = new HashMap<>();
    private @Nullable UnsafeProjection compute;

    /** A row that has been read and computed, but not yet packed. */
    private @Nullable InternalRow pending;

    private InternalRow computedRow = InternalRow.empty();
    private @Nullable ColumnarBatch vectors;
    private int position;
    private boolean mayRepeat = true;
    private long bytesPerRow;
    private int rows;
    private boolean ended;
    private @Nullable Exception failure;
    private long totalRows;
    private long nanos;

    Packer(CallGraph graph, TaskDevice device, Iterator<?> source, Supplier<P> passThrough) {
        this.graph = graph;
        this.device = device;
        this.source = source;
        this.passThroughs = Arrays.asList(passThrough.get(), passThrough.get());
        List<CallGraph.Input> varying =
                graph.inputs().stream().filter(input -> !input.isConstant()).toList();
        this.packers = new InputPacker[varying.size()];
        this.ordinals = new int[packers.length];
        this.isComputed = new boolean[packers.length];
        for (int i = 0; i < packers.length; i++) {
            Expression expression = varying.get(i).expression();
            packers[i] = new InputPacker(varying.get(i), device);
            isComputed[i] = !(expression instanceof BoundReference);
            ordinals[i] = expression instanceof BoundReference field ? field.ordinal() : computed.size();
            if (isComputed[i]) {
                computed.add(expression);
            }
        }
        this.takesVectors = Stream.of(packers).allMatch(InputPacker::takesVectors);
    }

    /** The next batch, of about so many bytes. Null at the end of the input, or at a {@link #failure}. */
    @Nullable
    ColumnBatch<P> next(long bytes) {
        if (ended) {
            return null;
        }
        Collections.reverse(passThroughs);
        P passThrough = passThroughs.get(0);
        passThrough.clear();
        rows = 0;
        try {
            mayRepeat = fill(passThrough, bytes);
        } catch (Exception e) {
            failure = e;
            ended = true;
        }
        if (rows == 0) {
            return null;
        }
        totalRows += rows;
        long packed = bytes(passThrough);
        List<Column> columns = new ArrayList<>();
        for (int slot = 0, next = 0; slot < graph.inputs().size(); slot++) {
            Column constant = constants.get(slot);
            columns.add(constant != null ? constant.withBuffers(ColumnBuffer::retain) : packers[next++].build(rows));
        }
        return new ColumnBatch<>(device, rows, columns, passThrough, 0, packed);
    }

    /** Returns false if a row did not fit with the others. */
    private boolean fill(P passThrough, long limit) {
        boolean isSized = false;
        for (long bytes = 0; bytes < limit; bytes = bytes(passThrough)) {
            if (pending == null && (vectors == null || position == vectors.numRows())) {
                if (vectors != null && rows > 0 && isBorrowed(passThrough)) {
                    break;
                }
                if (!advance()) {
                    break;
                }
            }
            if (rows > 0 && !isSized) {
                isSized = true;
                for (InputPacker packer : packers) {
                    packer.reserve((double) limit / bytes + 1);
                }
            }
            if (vectors != null && takesVectors) {
                packVectors(vectors, passThrough, limit - bytes);
            } else if (!packRow(passThrough)) {
                return false;
            } else if (rows == 1 && Stream.of(packers).anyMatch(InputPacker::isAlone)) {
                break;
            }
        }
        return true;
    }

    /** Moves to the next row, or to the next columnar batch that has any. */
    private boolean advance() {
        do {
            vectors = null;
            ended = !source.hasNext();
            if (ended) {
                return false;
            }
            Object next = source.next();
            if (next instanceof ColumnarBatch batch) {
                vectors = batch;
                position = 0;
            } else {
                take((InternalRow) next);
            }
        } while (vectors != null && vectors.numRows() == 0);
        return true;
    }

    private void take(InternalRow row) {
        if (!computed.isEmpty()) {
            if (compute == null) {
                compute = Projections.unsafe(computed);
            }
            computedRow = compute.apply(row);
        }
        pending = row;
    }

    private boolean packRow(P passThrough) {
        long start = rows % TIMED_ROWS == 0 ? System.nanoTime() : 0;
        InternalRow row = vectors == null ? Objects.requireNonNull(pending) : vectors.getRow(position);
        if (pending == null) {
            take(row);
        }
        if (vectors == null ? passThrough.add(row) : passThrough.add(vectors, position, position + 1) == 1) {
            if (rows == 0) {
                packConstants();
            }
            for (int i = 0; i < packers.length; i++) {
                if (!packers[i].append(isComputed[i] ? computedRow : row, ordinals[i], rows, mayRepeat)) {
                    return false;
                }
            }
            rows++;
        }
        pending = null;
        position++;
        nanos += start == 0 ? 0 : (System.nanoTime() - start) * Math.min(rows, TIMED_ROWS);
        return true;
    }

    /** Takes as many rows as should fill the room that is left, going by those before them. */
    private void packVectors(ColumnarBatch batch, P passThrough, long room) {
        long start = System.nanoTime();
        int wanted = bytesPerRow == 0 ? 1 : (int) Math.min(batch.numRows() - position, room / bytesPerRow + 1);
        int count = passThrough.add(batch, position, position + wanted);
        if (count > 0) {
            packConstants();
            for (int i = 0; i < packers.length; i++) {
                packers[i].append(batch.column(ordinals[i]), position, count);
            }
            rows += count;
            bytesPerRow = bytes(passThrough) / rows;
        }
        position += Math.max(1, count);
        nanos += System.nanoTime() - start;
    }

    /** Only once there is a row, since a constant can fail. */
    private void packConstants() {
        for (int slot = 0; constants.size() + packers.length < graph.inputs().size(); slot++) {
            CallGraph.Input input = graph.inputs().get(slot);
            if (input.isConstant()) {
                try (InputPacker packer = new InputPacker(input, device)) {
                    Object[] value = {input.expression().eval(InternalRow.empty())};
                    packer.append(new GenericInternalRow(value), 0, 0, false);
                    constants.put(slot, packer.build(1));
                }
            }
        }
    }

    private long bytes(P passThrough) {
        long bytes = (long) rows * ColumnBatch.BYTES_PER_ROW;
        for (InputPacker packer : packers) {
            bytes += packer.bytes();
        }
        return rows == 0 ? 0 : Math.max(bytes, passThrough.bytes());
    }

    private boolean isBorrowed(P passThrough) {
        return passThrough.isBorrowed() || Stream.of(packers).anyMatch(InputPacker::isBorrowed);
    }

    /** The error that ended the input, if any. */
    @Nullable
    Exception failure() {
        return failure;
    }

    long rows() {
        return totalRows;
    }

    long nanos() {
        return nanos;
    }

    @Override
    public void close() {
        ended = true;
        Stream.of(packers).forEach(InputPacker::close);
        constants.values().forEach(constant -> constant.numbers().buffer().close());
        constants.clear();
    }
}
