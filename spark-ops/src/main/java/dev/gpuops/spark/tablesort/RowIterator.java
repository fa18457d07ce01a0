package dev.gpuops.spark.tablesort;

import java.util.NoSuchElementException;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.jspecify.annotations.Nullable;
import scala.collection.AbstractIterator;

/** Hands stored rows to Spark, without their computed keys. Each row is valid until the next call. */
final class RowIterator extends AbstractIterator<InternalRow> {
    private final RowSupplier supplier;
    private final RowFormat format;
    private final @Nullable UnsafeProjection toOutput;
    private final UnsafeRow row;

    /**
     * The current buffer. It alternates with {@code previous}, so that {@link #hasNext} does not overwrite the row that
     * was returned last.
     */
    private RowBuffer buffer;

    private RowBuffer previous;
    private long address = RowBuffer.START;
    private boolean ended;

    RowIterator(RowSupplier supplier, SortSchema schema) {
        this.supplier = supplier;
        this.format = schema.format();
        this.toOutput = schema.toOutput();
        this.row = new UnsafeRow(format.columns());
        this.buffer = new RowBuffer(format);
        this.previous = new RowBuffer(format);
    }

    @Override
    public boolean hasNext() {
        return address < buffer.end() || nextBuffer();
    }

    private boolean nextBuffer() {
        ended = ended || !supplier.refill(previous);
        if (!ended) {
            RowBuffer filled = previous;
            previous = buffer;
            buffer = filled;
            address = RowBuffer.START;
        }
        return !ended;
    }

    @Override
    public InternalRow next() {
        if (!hasNext()) {
            throw new NoSuchElementException();
        }
        int length = format.length(buffer.bytes(), address);
        row.pointTo(buffer.bytes(), address + format.headerBytes(), length - format.headerBytes());
        address += length;
        return toOutput == null ? row : toOutput.apply(row);
    }
}
