package dev.gpuops.spark.execution;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.jspecify.annotations.Nullable;
import scala.collection.Iterator;

/**
 * Cuts a task's input into {@link ColumnBatch}es. The input gives rows or Spark's columnar batches. Plain columns of the
 * latter are taken in bulk, and on the CPU those in Arrow memory are used in place.
 */
final class Packer implements AutoCloseable {
    /** A fixed cost counted for every row, so that a batch of only NULLs or constants also reaches its size limit. */
    private static final int BYTES_PER_ROW = 16;

    /** Reading the clock costs as much as packing a small row, so only one row in this many is timed. */
    private static final int TIMED_ROWS = 64;

    /**
     * A batch of columnar input first takes a sample of {@code 1 / SAMPLE_DIVISOR} of its rows, to size its column
     * buffers.
     */
    private static final int SAMPLE_DIVISOR = 32;

    /**
     * The error that ended the input, just before the failing row. The driver throws it once the earlier rows have been
     * returned.
     */
    @Nullable
    Exception failure;

    private final TaskDevice device;
    private final InputRows input;
    private final InputPacker[] packers;
    private final boolean takesVectors;

    /** The inputs that are neither constants nor fields of the row. */
    private final List<Expression> computed = new ArrayList<>();

    private @Nullable UnsafeProjection compute;

    /** Two holders of kept columns, used alternately, since at most two batches are in flight at once. */
    private final List<KeptColumns> turns;

    /** Whether {@link #computedRow} belongs to the current row, which did not fit into the last batch. */
    private boolean isComputed;

    private InternalRow computedRow = InternalRow.empty();
    private boolean mayRepeat = true;
    private long bytesPerRow;
    private int rows;
    private boolean ended;

    Packer(CallGraph graph, TaskDevice device, Iterator<?> source, KeptColumns kept) {
        this.device = device;
        this.input = new InputRows(source);
        this.turns = Arrays.asList(kept, kept.another());
        this.packers = graph.inputs().stream()
                .map(operand -> new InputPacker(operand, computed, device))
                .toArray(InputPacker[]::new);
        this.takesVectors = Stream.of(packers).allMatch(InputPacker::takesVectors);
    }

    /** Packs the next batch, of about {@code bytes} bytes. Returns null at the end of the input. */
    @Nullable
    ColumnBatch next(long bytes) {
        if (ended) {
            return null;
        }
        Collections.reverse(turns);
        KeptColumns kept = turns.get(0);
        kept.clear();
        rows = 0;
        try {
            mayRepeat = fill(kept, bytes);
        } catch (Exception e) {
            failure = e;
            ended = true;
        }
        if (rows == 0) {
            return null;
        }
        device.countRows(rows);
        long packed = bytes(kept);
        return new ColumnBatch(
                device,
                rows,
                Stream.of(packers).map(packer -> packer.build(rows)).toList(),
                kept,
                0,
                packed);
    }

    /**
     * Packs rows into the batch, up to about {@code limit} bytes. Returns false if the batch ended because a row could
     * not share it with the earlier rows.
     */
    private boolean fill(KeptColumns kept, long limit) {
        boolean isSized = false;
        for (long bytes = 0; bytes < limit; bytes = bytes(kept)) {
            if (input.available() == 0) {
                // Reading on would let the source close the memory that this batch uses in place.
                if (input.batch() != null && rows > 0 && isBorrowed(kept)) {
                    break;
                }
                ended = !input.hasRow();
                if (ended) {
                    break;
                }
            }
            if (rows > 0 && !isSized) {
                isSized = true;
                for (InputPacker packer : packers) {
                    packer.reserve((double) limit / bytes + 1);
                }
            }
            ColumnarBatch vectors = input.batch();
            if (vectors != null && takesVectors) {
                packVectors(vectors, kept, limit - bytes);
            } else if (!packRow(kept)) {
                return false;
            } else if (rows == 1 && Stream.of(packers).anyMatch(packer -> packer.builder.isAlone())) {
                break;
            }
        }
        return true;
    }

    private boolean packRow(KeptColumns kept) {
        InternalRow row = input.row();
        if (!isComputed && !computed.isEmpty()) {
            if (compute == null) {
                compute = Projections.unsafe(computed);
            }
            computedRow = compute.apply(row);
            isComputed = true;
        }
        long start = rows % TIMED_ROWS == 0 ? System.nanoTime() : 0;
        ColumnarBatch vectors = input.batch();
        if (vectors == null ? kept.add(row) : kept.add(vectors, input.rowInBatch(), input.rowInBatch() + 1) == 1) {
            for (InputPacker packer : packers) {
                if (!packer.append(row, computedRow, rows, mayRepeat)) {
                    return false;
                }
            }
            rows++;
        }
        isComputed = false;
        input.skip(1);
        if (start != 0) {
            device.countPacking((System.nanoTime() - start) * Math.min(rows, TIMED_ROWS));
        }
        return true;
    }

    /**
     * Packs in bulk as many rows as should fill the remaining {@code room} bytes, estimated from the size of earlier
     * rows.
     */
    private void packVectors(ColumnarBatch batch, KeptColumns kept, long room) {
        long start = System.nanoTime();
        long fitting = bytesPerRow == 0 ? 0 : room / bytesPerRow / (rows == 0 ? SAMPLE_DIVISOR : 1);
        int position = input.rowInBatch();
        int count = kept.add(batch, position, position + (int) Math.min(input.available(), fitting + 1));
        if (count > 0) {
            for (InputPacker packer : packers) {
                packer.append(batch, position, count);
            }
            rows += count;
            bytesPerRow = bytes(kept) / rows;
        }
        input.skip(Math.max(1, count));
        device.countPacking(System.nanoTime() - start);
    }

    private long bytes(KeptColumns kept) {
        long bytes = (long) rows * BYTES_PER_ROW;
        for (InputPacker packer : packers) {
            bytes += packer.bytes();
        }
        return rows == 0 ? 0 : Math.max(bytes, kept.bytes());
    }

    private boolean isBorrowed(KeptColumns kept) {
        return kept.isBorrowed() || Stream.of(packers).anyMatch(packer -> packer.builder.isBorrowed());
    }

    @Override
    public void close() {
        ended = true;
        Stream.of(packers).forEach(InputPacker::close);
    }
}
