package dev.gpuops.spark.tablesort;

import java.util.Arrays;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.Platform;

/**
 * Encodes and decodes batches of stored rows for the shuffle. A batch's bytes are wrapped as one {@code UnsafeRow},
 * which Spark SQL's own serializer copies unchanged, whatever {@code spark.serializer} says.
 *
 * <p>The first 64-bit word is the total size of the rows in bytes. Rows of variable size follow unchanged. Rows of
 * fixed size are transposed into one column for each word of the row, since that compresses faster and better. Each
 * column is its length followed by its words. If those are all equal, as the null bits mostly are, only one is stored.
 */
final class ShuffleBatches {
    private final RowFormat format;
    private long[] words = {};

    ShuffleBatches(RowFormat format) {
        this.format = format;
    }

    /** Encodes the row count of an input partition, as a batch with no rows. */
    static UnsafeRow encodeCount(int partition, long rows) {
        return wrap(new long[] {0, partition, rows});
    }

    static int countedPartition(UnsafeRow count) {
        return (int) word(count, 1);
    }

    static long countedRows(UnsafeRow count) {
        return word(count, 2);
    }

    UnsafeRow encode(RowBuffer rows) {
        int most = 2 + (rows.size() + format.fixedBytes()) / Long.BYTES;
        words = words.length < most ? new long[most] : words;
        words[0] = rows.size();
        int length = 1;
        if (format.isFixed()) {
            for (int field = 0; field < format.fixedBytes(); field += Long.BYTES) {
                length = encodeColumn(rows, field, length);
            }
        } else {
            Platform.copyMemory(rows.bytes(), RowBuffer.START, words, Platform.LONG_ARRAY_OFFSET + 8L, rows.size());
            length += (rows.size() + Long.BYTES - 1) / Long.BYTES;
        }
        // Copies the words, since some of Spark's shuffle writers keep a reference to the record.
        return wrap(Arrays.copyOf(words, length));
    }

    /** Writes one word of every row as a column at index {@code at} of {@code words}, and returns the end index. */
    private int encodeColumn(RowBuffer rows, int field, int at) {
        byte[] bytes = rows.bytes();
        long[] target = words;
        int stride = format.fixedBytes();
        int count = rows.size() / stride;
        long first = Platform.getLong(bytes, RowBuffer.START + field);
        long differences = 0;
        for (int i = 0; i < count; i++) {
            long word = Platform.getLong(bytes, RowBuffer.START + field + (long) i * stride);
            target[at + 1 + i] = word;
            differences |= word ^ first;
        }
        int length = differences == 0 ? 1 : count;
        target[at] = length;
        return at + 1 + length;
    }

    /** Adds a batch's rows to a buffer. */
    void decode(UnsafeRow batch, RowBuffer rows) {
        int size = (int) word(batch, 0);
        long first = rows.reserve(size);
        byte[] bytes = rows.bytes();
        Object base = batch.getBaseObject();
        long source = batch.getBaseOffset() + Long.BYTES;
        if (!format.isFixed()) {
            Platform.copyMemory(base, source, bytes, first, size);
            return;
        }
        int stride = format.fixedBytes();
        for (int field = 0; field < stride && size > 0; field += Long.BYTES) {
            long length = Platform.getLong(base, source);
            long step = length == 1 ? 0 : Long.BYTES;
            source += Long.BYTES;
            for (int i = 0, count = size / stride; i < count; i++) {
                Platform.putLong(bytes, first + field + (long) i * stride, Platform.getLong(base, source + i * step));
            }
            source += length * Long.BYTES;
        }
    }

    private static long word(UnsafeRow batch, int index) {
        return Platform.getLong(batch.getBaseObject(), batch.getBaseOffset() + (long) index * Long.BYTES);
    }

    private static UnsafeRow wrap(long[] words) {
        UnsafeRow row = new UnsafeRow(0);
        row.pointTo(words, Platform.LONG_ARRAY_OFFSET, words.length * Long.BYTES);
        return row;
    }
}
