package dev.gpuops.spark.nearest.exec;

import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuilder;
import dev.gpuops.spark.column.MllibCodec;
import dev.gpuops.spark.column.SqlAppender;
import dev.gpuops.spark.execution.InputRows;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.nearest.search.RowPage;
import dev.gpuops.spark.nearest.search.SparseBuilder;
import dev.gpuops.spark.nearest.search.VectorBatch;
import java.util.BitSet;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;
import scala.collection.Iterator;

/**
 * Cuts a task's rows of one side into {@link VectorBatch}es. The source gives rows, or Spark's columnar batches, whose vectors
 * are taken in bulk. With keys it gives {@code UnsafeRow}s in the order of their keys, and a batch ends with its key.
 */
final class SideReader {
    private static final InternalRow NULL_VECTOR = new GenericInternalRow(1);

    private final JoinSide side;
    private final InputRows input;
    private final TaskDevice device;
    private final BufferAllocator allocator;
    private final Codec codec;
    private final Codec.Appender appender;
    private final UnsafeProjection keep;
    private final RowPage.PageBuilder page = new RowPage.PageBuilder();

    /** The batch's vectors that stay sparse, and their rows. In the column of dense vectors, those rows are NULL. */
    private SparseBuilder sparse = new SparseBuilder();

    private final BitSet sparseRows = new BitSet();
    private long nextPosition;
    private long lastBytes;
    private UTF8String group = UTF8String.EMPTY_UTF8;

    SideReader(JoinSide side, Iterator<?> source, TaskDevice device) {
        this(side, source, device, device.stream().hostAllocator());
    }

    /** Takes its memory from {@code allocator}, for batches that outlive the task. */
    SideReader(JoinSide side, Iterator<?> source, TaskDevice device, BufferAllocator allocator) {
        this.allocator = allocator;
        this.side = side;
        this.input = new InputRows(source);
        this.device = device;
        this.codec = side.codec();
        this.appender = codec.newAppender();
        this.keep = side.newKeptProjection();
    }

    /** Moves on to the key of the next row, and returns it. Null at the end. */
    @Nullable
    UTF8String nextGroup() {
        if (!input.hasRow()) {
            return null;
        }
        group = side.hasKey() ? side.keyOf(input.row()).copy() : group;
        return group;
    }

    /** Skips all rows before a key. */
    void seekGroup(UTF8String key) {
        group = key;
        while (side.hasKey() && input.hasRow() && KeyOrder.compare(side.keyOf(input.row()), key) < 0) {
            input.skip(1);
        }
    }

    /** Whether the group has another row. */
    boolean hasNext() {
        return input.hasRow() && (!side.hasKey() || side.keyOf(input.row()).binaryEquals(group));
    }

    /**
     * Packs the next batch: at least one row, and up to about {@code bytes}, with {@code extraBytes} counted for each
     * row besides its own.
     */
    VectorBatch next(long bytes, long extraBytes) {
        TaskDevice.checkNotKilled();
        try (ColumnBuilder vectors = new ColumnBuilder(codec, allocator, false)) {
            vectors.reserve(lastBytes);
            sparse = new SparseBuilder();
            sparseRows.clear();
            for (long used = 0;
                    used < bytes && hasNext();
                    used = vectors.bytes() + sparse.bytes() + page.size() + page.count() * extraBytes) {
                ColumnarBatch columns = input.batch();
                if (columns != null && appender instanceof SqlAppender bulk) {
                    long fitting = used == 0 ? 1 : (bytes - used) / (used / page.count()) + 1;
                    addColumns(columns, (int) Math.min(fitting, input.available()), bulk, vectors);
                } else {
                    addRow(input.row(), vectors);
                }
            }
            // The next batch of a long input is about as large, so its buffer need not grow step by step.
            lastBytes = side.hasKey() ? 0 : vectors.bytes() + vectors.bytes() / 16;
            device.countRows(page.count());
            device.countBatch();
            return VectorBatch.of(
                    (Column.Lists) vectors.build(page.count()), sparseRows, sparse.build(), page, allocator);
        }
    }

    private void addRow(InternalRow next, ColumnBuilder vectors) {
        if (codec instanceof MllibCodec && SparseStructs.addIfFewEntries(next, side.vector(), sparse)) {
            sparseRows.set(page.count());
            appender.append(NULL_VECTOR, 0, vectors);
        } else {
            appender.append(next, side.vector(), vectors);
        }
        page.add(side.position() == JoinSide.ABSENT ? nextPosition++ : next.getLong(side.position()), keep.apply(next));
        input.skip(1);
    }

    private void addColumns(ColumnarBatch batch, int count, SqlAppender bulk, ColumnBuilder vectors) {
        long start = System.nanoTime();
        bulk.append(batch.column(side.vector()), input.rowInBatch(), count, vectors);
        for (int i = 0; i < count; i++) {
            page.add(nextPosition++, keep.apply(input.row()));
            input.skip(1);
        }
        device.countPacking(System.nanoTime() - start);
    }
}
