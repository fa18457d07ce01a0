package dev.gpuops.spark.execution;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.jspecify.annotations.Nullable;

/**
 * A batch of consecutive rows, with a column for each input and, once computed, a column for each output. The batch
 * owns these columns, and all memory that operators allocate for it.
 */
public final class ColumnBatch implements AutoCloseable {
    /** A batch is split if its results exceed this multiple of the target batch size. */
    private static final int MOST_RESULT_BATCHES = 3;

    public final TaskDevice device;
    public final int rows;

    /** The results, which are on the host once the driver has handed out this batch. */
    public final List<Column> outputs = new ArrayList<>();

    final List<Column> inputs;
    final KeptColumns kept;

    /** The index in {@link #kept} of this batch's first row. It is 0 unless the batch was split. */
    final int firstRow;

    final List<ColumnBuffer> owned = new ArrayList<>();
    final long packedBytes;
    long resultBytes;

    /** Takes over one reference to each input's buffer. */
    ColumnBatch(TaskDevice device, int rows, List<Column> inputs, KeptColumns kept, int firstRow, long packedBytes) {
        this.device = device;
        this.rows = rows;
        this.inputs = inputs;
        this.kept = kept;
        this.firstRow = firstRow;
        this.packedBytes = packedBytes;
        inputs.forEach(input -> owned.add(input.numbers().buffer()));
    }

    /** Returns the kept (pass-through) columns of a row. The result is valid until the next call. */
    public UnsafeRow keptRow(int row) {
        return kept.row(firstRow + row);
    }

    /**
     * Returns the input's own vectors for the kept columns. Returns null unless this batch covers exactly one columnar
     * batch of the input and uses it in place.
     */
    public @Nullable List<ColumnVector> keptVectors() {
        return kept.vectors(rows);
    }

    /** Returns a new batch with a range of this batch's rows, and no results. */
    ColumnBatch slice(int from, int to) {
        List<Column> parts = inputs.stream()
                .map(input -> input.count() == 1 ? input.withBuffers(ColumnBuffer::retain) : input.slice(from, to))
                .toList();
        return new ColumnBatch(
                device, to - from, parts, kept, firstRow + from, Math.max(1, packedBytes * (to - from) / rows));
    }

    /**
     * Accounts for memory that results are about to take. If the total is far above the target batch size, it throws an
     * out-of-memory error, which makes the driver split the batch.
     */
    void reserve(long bytes) {
        resultBytes += bytes;
        if (rows > 1 && resultBytes > Math.min(Integer.MAX_VALUE, MOST_RESULT_BATCHES * device.batchBytes())) {
            throw ErrorClass.OUT_OF_MEMORY.error("%d rows are too many for one batch.", rows);
        }
    }

    @Override
    public void close() {
        owned.forEach(ColumnBuffer::close);
        owned.clear();
    }
}
