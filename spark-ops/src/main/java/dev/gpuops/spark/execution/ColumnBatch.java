package dev.gpuops.spark.execution;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.apache.spark.TaskContext;

/**
 * Some consecutive rows as a column for each input, and once they are computed, for each output. It owns those, and all
 * that operators allocate for it.
 *
 * @param <P> what travels with the rows, and never goes to the device
 */
public final class ColumnBatch<P> implements AutoCloseable {
    /** What a row costs whatever it holds, so that a batch of NULLs or constants ends too. */
    static final int BYTES_PER_ROW = 16;

    /** A batch whose results come to this many times the size of a batch is split. */
    private static final int MOST_RESULT_BATCHES = 3;

    private final TaskDevice device;
    private final int rows;
    private final List<Column> inputs;
    private final P passThrough;
    private final int firstRow;
    private final long packedBytes;
    private final List<ColumnBuffer> owned = new ArrayList<>();
    private final List<Column> outputs = new ArrayList<>();
    private long resultBytes;

    /** Takes over one reference to each input's buffer. */
    ColumnBatch(TaskDevice device, int rows, List<Column> inputs, P passThrough, int firstRow, long packedBytes) {
        this.device = device;
        this.rows = rows;
        this.inputs = inputs;
        this.passThrough = passThrough;
        this.firstRow = firstRow;
        this.packedBytes = packedBytes;
        inputs.forEach(input -> owned.add(input.numbers().buffer()));
    }

    public int rows() {
        return rows;
    }

    List<Column> inputs() {
        return inputs;
    }

    /** The results, which are on the host once the driver has handed out this batch. */
    public List<Column> outputs() {
        return outputs;
    }

    public P passThrough() {
        return passThrough;
    }

    /** Which row of {@link #passThrough} is this batch's first. It is 0 unless the batch was split. */
    public int firstRow() {
        return firstRow;
    }

    public TaskDevice device() {
        return device;
    }

    /** The share of its bytes that are input. */
    double inputShare() {
        return (double) packedBytes / (packedBytes + resultBytes);
    }

    /** A new batch of some of the rows, with no results. */
    ColumnBatch<P> slice(int from, int to) {
        List<Column> parts = inputs.stream()
                .map(input -> input.count() == 1 ? input.withBuffers(ColumnBuffer::retain) : input.slice(from, to))
                .toList();
        return new ColumnBatch<>(
                device, to - from, parts, passThrough, firstRow + from, Math.max(1, packedBytes * (to - from) / rows));
    }

    /** Counts memory that results are about to take. If it is far too much, the error has the driver split the batch. */
    void reserve(long bytes) {
        resultBytes += bytes;
        if (rows > 1 && resultBytes > Math.min(Integer.MAX_VALUE, MOST_RESULT_BATCHES * device.batchBytes())) {
            throw ErrorClass.OUT_OF_MEMORY.error("%d rows are too many for one batch.", rows);
        }
    }

    /** See {@link Invocation#repeat}. */
    void repeat(BooleanSupplier turn) {
        int first = owned.size();
        long before = resultBytes;
        for (int end = first; turn.getAsBoolean(); end = owned.size()) {
            List<ColumnBuffer> previous = owned.subList(first, end);
            previous.forEach(ColumnBuffer::close);
            previous.clear();
            resultBytes = before;
            TaskContext task = TaskContext.get();
            if (task != null) {
                task.killTaskIfInterrupted();
            }
        }
    }

    ColumnBuffer own(ColumnBuffer buffer) {
        owned.add(buffer);
        return buffer;
    }

    /** Frees the device's memory, once the work that is queued is done with it. */
    void leaveDevice() {
        owned.forEach(ColumnBuffer::leaveDevice);
    }

    @Override
    public void close() {
        owned.forEach(ColumnBuffer::close);
        owned.clear();
    }
}
