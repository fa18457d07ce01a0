package dev.gpuops.spark.tablesort;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.junit.jupiter.api.Test;

/** Rows must be unchanged after they are encoded for the sort's shuffle and decoded again. */
class ShuffleBatchesTest {
    @Property(tries = 100, seed = "9")
    void batchesOfOneEncoderDecodeToTheirRows(@ForAll long seed) {
        Random random = new Random(seed);
        TestTable table = TestTable.random(60, random);
        ShuffleBatches encoder = new ShuffleBatches(table.format());
        List<UnsafeRow> batches = new ArrayList<>();
        for (int from = 0, to; from < 60; from = to) {
            to = Math.min(60, from + 1 + random.nextInt(random.nextBoolean() ? 2 : 30));
            batches.add(encoder.encode(table.store(table.rows().subList(from, to))));
        }
        ShuffleBatches decoder = new ShuffleBatches(table.format());
        RowBuffer decoded = new RowBuffer(table.format());
        // copy() gives a row backed by a byte array, like the rows from Spark's shuffle deserializer.
        batches.forEach(batch -> decoder.decode(batch.copy(), decoded));
        assertThat(table.read(decoded)).isEqualTo(table.rows());
    }

    @Test
    void fixedRowsAreTransposedAndAColumnOfEqualWordsIsStoredOnce() {
        RowFormat format = new RowFormat(2, 24);
        RowBuffer rows = new RowBuffer(format);
        for (long value = 10; value < 13; value++) {
            UnsafeRow row = UnsafeRow.createFromByteArray(24, 2);
            row.setLong(0, value);
            row.setLong(1, 7);
            rows.add(row);
        }
        ByteBuffer bytes =
                ByteBuffer.wrap(new ShuffleBatches(format).encode(rows).getBytes());
        assertThat(bytes.order(ByteOrder.nativeOrder()).asLongBuffer())
                .isEqualTo(LongBuffer.wrap(new long[] {72, 1, 0, 3, 10, 11, 12, 1, 7}));
    }

    @Test
    void aCountIsABatchWithNoRows() {
        UnsafeRow count = ShuffleBatches.encodeCount(5, 1L << 40).copy();
        assertThat(ShuffleBatches.countedPartition(count)).isEqualTo(5);
        assertThat(ShuffleBatches.countedRows(count)).isEqualTo(1L << 40);
        for (RowFormat format : List.of(new RowFormat(2, 24), new RowFormat(2, 0))) {
            RowBuffer rows = new RowBuffer(format);
            new ShuffleBatches(format).decode(count, rows);
            assertThat(rows.size()).isZero();
        }
    }
}
