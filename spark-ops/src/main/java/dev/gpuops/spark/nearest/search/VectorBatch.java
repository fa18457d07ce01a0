package dev.gpuops.spark.nearest.search;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import java.util.BitSet;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.spark.unsafe.Platform;

/**
 * Some rows of one side, with their vectors back to back on the host. Rows whose vector is NULL, or holds one, have no
 * score with anything. They come last in the page, and have no numbers.
 *
 * @param count the rows that have numbers
 * @param shortest the least length of a vector that is not NULL. If there is none, it is above {@code longest}.
 */
public record VectorBatch(RowPage rows, int count, int shortest, int longest, Column.Numbers numbers)
        implements AutoCloseable {
    /** Takes over a column of vectors, and ends the page of their rows. */
    public static VectorBatch of(Column.Lists vectors, RowPage.PageBuilder rows, BufferAllocator allocator) {
        if (vectors.isRegular()) {
            return new VectorBatch(
                    rows.build(new BitSet()), vectors.count(), vectors.size(), vectors.size(), vectors.numbers());
        }
        int shortest = Integer.MAX_VALUE;
        int longest = 0;
        BitSet unusable = (BitSet) vectors.nulls().clone();
        for (int row = 0; row < vectors.count(); row++) {
            if (!unusable.get(row)) {
                shortest = Math.min(shortest, vectors.length(row));
                longest = Math.max(longest, vectors.length(row));
                unusable.set(
                        row,
                        !vectors.child()
                                .nulls()
                                .get(vectors.start(row), vectors.start(row + 1))
                                .isEmpty());
            }
        }
        if (shortest != longest) {
            // Such a batch fails as soon as it meets any vector.
            unusable.set(0, vectors.count());
        }
        int count = vectors.count() - unusable.cardinality();
        try (ColumnBuffer source = vectors.numbers().buffer()) {
            Column.Numbers target = allocate(source.type(), count * longest, allocator);
            long bytes = (long) longest * source.type().bytes();
            for (int row = unusable.nextClearBit(0), i = 0; i < count; row = unusable.nextClearBit(row + 1), i++) {
                Platform.copyMemory(
                        null,
                        source.address(vectors.start(row)),
                        null,
                        target.buffer().address((long) i * longest),
                        bytes);
            }
            return new VectorBatch(rows.build(unusable), count, shortest, longest, target);
        }
    }

    public static Column.Numbers allocate(ElementType type, int count, BufferAllocator allocator) {
        return new Column.Numbers(
                count,
                new BitSet(),
                ColumnBuffer.onHost(type, allocator.buffer((long) count * type.bytes()), 0, count));
    }

    public ElementType type() {
        return numbers.buffer().type();
    }

    /** The numbers of some vectors, with no copy. The caller closes them, and so frees what they took on a device. */
    public ColumnBuffer vectors(int from, int to) {
        return numbers.slice(from * longest, to * longest).numbers().buffer();
    }

    /** As in Spark, any query and any vector of the base must have one length, even if they hold NULLs. */
    public void requireLengthOf(VectorBatch base) {
        if (shortest <= longest
                && base.shortest <= base.longest
                && (longest != base.shortest || shortest != base.longest)) {
            boolean byLongest = longest != base.shortest;
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "a query has %d elements and a vector of the base %d, but they must have one length.",
                    byLongest ? longest : shortest, byLongest ? base.shortest : base.longest);
        }
    }

    @Override
    public void close() {
        numbers.buffer().close();
    }
}
