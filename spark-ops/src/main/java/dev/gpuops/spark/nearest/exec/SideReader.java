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
 * are taken in bulk. With keys it gives {@code UnsafeRow}s in the order of their keys, and a batch stays within a {@link KeyRun}.
 */
public final class SideReader {
    private static final InternalRow NULL_VECTOR = new GenericInternalRow(1);

    private final JoinSide side;
    private final boolean isBase;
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
    private KeyRun keys = new KeyRun();

    /** The list of the next row, unless the side has an array of them. */
    private final int[] ownList = {RowPage.NO_LIST};

    public static SideReader ofQueries(JoinSide side, Iterator<?> source, TaskDevice device) {
        return new SideReader(side, false, source, device, device.stream().hostAllocator());
    }

    static SideReader ofBase(JoinSide side, Iterator<?> source, TaskDevice device) {
        return ofBase(side, source, device, device.stream().hostAllocator());
    }

    /** Takes its memory from {@code allocator}, for batches that outlive the task. */
    static SideReader ofBase(JoinSide side, Iterator<?> source, TaskDevice device, BufferAllocator allocator) {
        return new SideReader(side, true, source, device, allocator);
    }

    private SideReader(
            JoinSide side, boolean isBase, Iterator<?> source, TaskDevice device, BufferAllocator allocator) {
        this.isBase = isBase;
        this.allocator = allocator;
        this.side = side;
        this.input = new InputRows(source);
        this.device = device;
        this.codec = side.codec();
        this.appender = codec.newAppender();
        this.keep = side.newKeptProjection();
    }

    /** For the queries: begins a run with the key of the next row. Its keys are known after the next batch. Null at the end. */
    @Nullable
    KeyRun nextKeys() {
        keys = new KeyRun();
        return input.hasRow() ? keys : null;
    }

    /** For the base: moves on to the rows of some keys, and skips all others. */
    void seek(KeyRun run) {
        keys = run;
    }

    /** Whether the current keys have another row. */
    public boolean hasNext() {
        if (!side.hasKey()) {
            return input.hasRow();
        }
        for (; input.hasRow(); input.skip(1)) {
            UTF8String key = side.keyOf(input.row());
            ownList[0] = isBase ? keys.find(key) : keys.admit(key, side.lengthOf(input.row()));
            if (ownList[0] != KeyRun.NOT_HERE || !isBase || keys.isPassed()) {
                return ownList[0] != KeyRun.NOT_HERE;
            }
        }
        return false;
    }

    /**
     * Packs the next batch: at least one row, and up to about {@code bytes}, with {@code extraBytes} counted for each
     * row besides its own.
     */
    public VectorBatch next(long bytes, long extraBytes) {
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
            keys.close();
            // The next batch of a long input is about as large, so its buffer need not grow step by step.
            lastBytes = vectors.bytes() + vectors.bytes() / 16;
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
        addLists(next);
        input.skip(1);
    }

    private void addLists(InternalRow row) {
        if (side.hasKey()) {
            page.addLists(side.lengthOf(row), ownList);
        } else if (side.lists() != JoinSide.ABSENT) {
            ownList[0] = isBase ? row.getInt(side.lists()) : RowPage.NO_LIST;
            page.addLists(
                    side.lengthOf(row),
                    isBase ? ownList : row.getArray(side.lists()).toIntArray());
        }
    }

    private void addColumns(ColumnarBatch batch, int count, SqlAppender bulk, ColumnBuilder vectors) {
        long start = System.nanoTime();
        bulk.append(batch.column(side.vector()), input.rowInBatch(), count, vectors);
        for (int i = 0; i < count; i++) {
            page.add(nextPosition++, keep.apply(input.row()));
            addLists(input.row());
            input.skip(1);
        }
        device.countPacking(System.nanoTime() - start);
    }
}
