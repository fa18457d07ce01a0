package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.exchange.PartitionsRdd;
import dev.gpuops.spark.exchange.ShuffleMetrics;
import dev.gpuops.spark.exchange.ShuffledRows;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Iterator;
import java.util.NoSuchElementException;
import java.util.OptionalLong;
import java.util.Queue;
import java.util.stream.IntStream;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.execution.ShufflePartitionSpec;
import org.apache.spark.sql.execution.ShuffledRowRDD;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;
import scala.Product2;
import scala.Tuple2;
import scala.collection.AbstractIterator;
import scala.jdk.javaapi.CollectionConverters;

/**
 * Sends each row to the partition of its key's range, in whole batches through Spark's shuffle.
 *
 * <p>A shuffle delivers its blocks in any order, so each row gains a last column, its position:
 * {@code (partitionId << 40) + rowIndex}, where {@code rowIndex} counts within the input partition. A stable sort by
 * the keys and then the position leaves ties in input order. Rows that travel in one batch stay in order, so they can
 * all take the position of the batch's first row, and the column then compresses to almost nothing.
 *
 * <p>If the rows are to be numbered, each row keeps its own position, and the reader converts it to the row's index in
 * the whole input. That needs the row count of every input partition. Each map task sends its count to one extra
 * shuffle partition, which every reduce task reads.
 */
final class RangeShuffle implements ShuffledRows {
    private static final int PLACE_BITS = 40;

    /**
     * The bytes that a map task may buffer for all ranges together. However many ranges there are, it collects at least
     * {@code LEAST_BATCH_BYTES} for a range before it sends a batch, until its input ends.
     */
    private static final int WAITING_BYTES = 8 << 20;

    private static final int LEAST_BATCH_BYTES = 4 << 10;

    private final SortSchema schema;
    private final int ranges;
    private final OptionalLong firstIndex;
    private final ShuffleMetrics metrics;
    private final ShuffleDependency<Object, InternalRow, InternalRow> dependency;

    /**
     * Creates the shuffle, and immediately runs the job that samples the input.
     *
     * @param input an RDD of rows or of columnar batches
     * @param schema the schema of the stored rows, which must include the position column
     * @param firstIndex if present, the rows are numbered starting from this value
     */
    RangeShuffle(
            RDD<?> input,
            SortSchema schema,
            int ranges,
            OptionalLong firstIndex,
            PartitionsRdd.Repeats repeats,
            ShuffleMetrics metrics) {
        this.schema = schema;
        this.ranges = ranges;
        this.firstIndex = firstIndex;
        this.metrics = metrics;
        RangeBounds bounds = new RangeBounds(input, schema, ranges);
        int countsPartition = firstIndex.isPresent() ? ranges : -1;
        RDD<Product2<Object, InternalRow>> batches = new PartitionsRdd<>(
                input,
                Product2.class,
                repeats,
                (partition, rows) -> new Sender(rows, partition, schema, bounds, countsPartition, metrics));
        this.dependency = ShuffledRows.send(batches, 0, firstIndex.isPresent() ? ranges + 1 : ranges, metrics);
    }

    @Override
    public ShuffleDependency<Object, InternalRow, InternalRow> dependency() {
        return dependency;
    }

    @Override
    public RDD<InternalRow> read(ShufflePartitionSpec[] specs) {
        SortSchema stored = schema;
        RDD<InternalRow> batches = new ShuffledRowRDD(dependency, metrics.asScala(), specs);
        if (firstIndex.isEmpty()) {
            return new PartitionsRdd<>(
                    batches,
                    InternalRow.class,
                    PartitionsRdd.Repeats.AS_ITS_INPUT,
                    (partition, received) -> new RowIterator(receive(received, stored, null), stored));
        }
        ShufflePartitionSpec[] counts = new ShufflePartitionSpec[specs.length];
        Arrays.fill(counts, ShuffledRows.only(ranges));
        int mappers = dependency.rdd().getNumPartitions();
        long first = firstIndex.getAsLong();
        return batches.toJavaRDD()
                .zipPartitions(
                        new ShuffledRowRDD(dependency, metrics.asScala(), counts).toJavaRDD(),
                        (received, sizes) -> CollectionConverters.asJava(new RowIterator(
                                receive(CollectionConverters.asScala(received), stored, starts(sizes, mappers, first)),
                                stored)))
                .rdd()
                .retag(InternalRow.class);
    }

    /** The index of the first row of each partition of the input. */
    private static long[] starts(Iterator<InternalRow> counts, int partitions, long firstIndex) {
        long[] starts = new long[partitions + 1];
        starts[0] = firstIndex;
        counts.forEachRemaining(count -> starts[1 + ShuffleBatches.countedPartition((UnsafeRow) count)] =
                ShuffleBatches.countedRows((UnsafeRow) count));
        for (int i = 0; i < partitions; i++) {
            starts[i + 1] += starts[i];
        }
        return starts;
    }

    private static RowSupplier receive(
            scala.collection.Iterator<?> received, SortSchema schema, long @Nullable [] starts) {
        ShuffleBatches batches = new ShuffleBatches(schema.format());
        int field = schema.format().fieldOffset(schema.inputColumns());
        return rows -> {
            while (rows.size() == 0 && received.hasNext()) {
                batches.decode((UnsafeRow) received.next(), rows);
            }
            for (long row = RowBuffer.START; starts != null && row < rows.end(); row = rows.next(row)) {
                long position = Platform.getLong(rows.bytes(), row + field);
                long index = starts[(int) (position >>> PLACE_BITS)] + (position & ((1L << PLACE_BITS) - 1));
                Platform.putLong(rows.bytes(), row + field, index);
            }
        };
    }

    /** The output of a map task: batches, each with the partition that it goes to. */
    private static final class Sender extends AbstractIterator<Product2<Object, InternalRow>> {
        private final RowReader reader;
        private final int partition;
        private final RowFormat format;
        private final int positionField;
        private final RangeBounds bounds;
        private final int countsPartition;
        private final ShuffleMetrics metrics;
        private final ShuffleBatches batches;
        private final int batchBytes;
        private final RowBuffer incoming;
        private final RowBuffer[] waiting;
        private final Queue<Product2<Object, InternalRow>> ready = new ArrayDeque<>();
        private long rows;
        private long bytes;
        private boolean ended;

        /** @param countsPartition the shuffle partition that gets the row count, or -1 if the rows are not numbered */
        Sender(
                scala.collection.Iterator<?> input,
                int partition,
                SortSchema schema,
                RangeBounds bounds,
                int countsPartition,
                ShuffleMetrics metrics) {
            this.reader = new RowReader(input, schema);
            this.partition = partition;
            this.format = schema.format();
            this.positionField = format.fieldOffset(schema.inputColumns());
            this.bounds = bounds;
            this.countsPartition = countsPartition;
            this.metrics = metrics;
            this.batches = new ShuffleBatches(format);
            this.batchBytes =
                    Math.max(LEAST_BATCH_BYTES, Math.min(RowSupplier.BUFFER_BYTES, WAITING_BYTES / bounds.ranges()));
            this.incoming = new RowBuffer(format);
            this.waiting = new RowBuffer[bounds.ranges()];
            Arrays.setAll(waiting, range -> new RowBuffer(format));
        }

        @Override
        public boolean hasNext() {
            while (ready.isEmpty() && !ended) {
                if (reader.refill(incoming)) {
                    distribute();
                } else {
                    finish();
                }
            }
            return !ready.isEmpty();
        }

        @Override
        public Product2<Object, InternalRow> next() {
            if (!hasNext()) {
                throw new NoSuchElementException();
            }
            return ready.remove();
        }

        private void distribute() {
            byte[] base = incoming.bytes();
            for (long row = RowBuffer.START; row < incoming.end(); row = incoming.next(row)) {
                Platform.putLong(base, row + positionField, (long) partition << PLACE_BITS | rows++);
                int range = bounds.rangeOf(base, row);
                waiting[range].add(base, row);
                if (waiting[range].size() >= batchBytes) {
                    send(range);
                }
            }
            bytes += incoming.size();
        }

        private void send(int range) {
            RowBuffer batch = waiting[range];
            long first = Platform.getLong(batch.bytes(), RowBuffer.START + positionField);
            for (long row = RowBuffer.START; countsPartition < 0 && row < batch.end(); row = batch.next(row)) {
                Platform.putLong(batch.bytes(), row + positionField, first);
            }
            ready.add(new Tuple2<>(range, batches.encode(batch)));
            // Drops a buffer that one huge row has enlarged, so that its memory is not held for the rest of the task.
            waiting[range] = batch.size() > 2 * batchBytes ? new RowBuffer(format) : batch;
            batch.clear();
        }

        private void finish() {
            ended = true;
            IntStream.range(0, waiting.length)
                    .filter(range -> waiting[range].size() > 0)
                    .forEach(this::send);
            if (countsPartition >= 0) {
                ready.add(new Tuple2<>(countsPartition, ShuffleBatches.encodeCount(partition, rows)));
            }
            metrics.rows().add(rows);
            metrics.bytes().add(bytes);
        }
    }
}
