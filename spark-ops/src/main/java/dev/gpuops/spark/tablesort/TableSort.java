package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.batch.Cursor;
import dev.gpuops.spark.batch.Shuffles;
import dev.gpuops.spark.plan.BoundCalls;
import dev.gpuops.spark.plan.Metrics;
import dev.gpuops.spark.plan.RowSource;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.settings.Settings;
import java.io.Serializable;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.OptionalLong;
import java.util.Queue;
import java.util.function.DoubleToIntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.jspecify.annotations.Nullable;
import scala.Function2;
import scala.Tuple2;
import scala.collection.immutable.Seq;
import scala.jdk.javaapi.CollectionConverters;

/**
 * A sort of rows, within partitions or across them. A row's position is its partition above its place there, and it
 * travels with the row, so ties keep the input's order whatever the shuffle, a spill or a retry does.
 */
final class TableSort implements Serializable {
    private static final long serialVersionUID = 1L;

    private static final int PLACE_BITS = 40;
    private static final int SAMPLES_PER_RANGE = 200;
    private static final int MOST_SAMPLES = 1_000_000;

    /** What a task may hold for all ranges together before it sends, and the bounds for each. */
    private static final int SEND_BYTES = 8 << 20;

    private static final int LEAST_MESSAGE_BYTES = 4 << 10;
    private static final int MOST_MESSAGE_BYTES = 32 << 10;

    /** Those of the input, then any keys that have to be computed. */
    private final List<Expression> columns;

    private final int inputColumns;
    private final SortKey[] keys;
    private final Settings settings;
    private final @Nullable Metrics metrics;

    TableSort(Seq<Attribute> input, Seq<SortOrder> order, Settings settings, @Nullable Metrics metrics) {
        this.columns = new ArrayList<>(BoundCalls.bind(Scala.list(input), input));
        this.inputColumns = columns.size();
        this.settings = settings;
        this.metrics = metrics;
        List<Integer> ordinals = new ArrayList<>();
        for (Expression key :
                BoundCalls.bind(Scala.list(order).stream().map(SortOrder::child).toList(), input)) {
            ordinals.add(key instanceof BoundReference column ? column.ordinal() : columns.size());
            if (!(key instanceof BoundReference)) {
                columns.add(key);
            }
        }
        this.keys = IntStream.range(0, order.size())
                .mapToObj(i -> SortKey.of(order.apply(i)).at(ordinals.get(i), columns.size()))
                .toArray(SortKey[]::new);
    }

    /** @param input gives rows or column batches */
    RDD<InternalRow> withinPartitions(RDD<Object> input) {
        return map(input, InternalRow.class, (partition, rows) -> {
            RowSorter sorter = newSorter(true);
            RecordSource source = records(rows, partition);
            for (Records block = source.next(); block.size() > 0; block = source.next()) {
                sorter.add(block.bytes(), block.size());
            }
            return new SortedRows(sorter, columns, inputColumns, null);
        });
    }

    /**
     * Samples the input, at once, and then sends whole batches to the task of each range.
     *
     * @param ranges how many to make, given the input's bytes. It gives the most for infinity.
     * @param firstIndex if given, each row gains its place in the input, counting from that
     */
    RDD<InternalRow> across(RDD<Object> input, DoubleToIntFunction ranges, OptionalLong firstIndex) {
        int wanted =
                (int) Math.min(MOST_SAMPLES, (long) SAMPLES_PER_RANGE * ranges.applyAsInt(Double.POSITIVE_INFINITY));
        int sampleSize = Math.max(SAMPLES_PER_RANGE / 10, wanted / Math.max(1, input.getNumPartitions()));
        List<Expression> keyColumns = Stream.of(keys)
                .<Expression>map(key -> new BoundReference(
                        key.ordinal(), columns.get(key.ordinal()).dataType(), true))
                .toList();
        List<Ranges.Sample> samples = map(
                        input,
                        Ranges.Sample.class,
                        (partition, rows) -> List.of(Ranges.Sample.of(rows, keyColumns, sampleSize, partition))
                                .iterator())
                .toJavaRDD()
                .collect();
        Ranges cut = new Ranges(
                keys,
                samples,
                ranges.applyAsInt(samples.stream()
                        .mapToDouble(sample -> (double) sample.rows() * sample.bytesPerRow())
                        .sum()));
        long[] before = new long[samples.size() + 1];
        before[0] = firstIndex.orElse(0);
        for (int partition = 0; partition < samples.size(); partition++) {
            before[partition + 1] = before[partition] + samples.get(partition).rows();
        }
        boolean indexed = firstIndex.isPresent();
        RDD<Tuple2<Integer, byte[]>> messages =
                map(input, Tuple2.class, (partition, rows) -> send(records(rows, partition), cut));
        return Shuffles.send(JavaPairRDD.fromJavaRDD(messages.toJavaRDD()), cut.count())
                .mapPartitions(received -> new SortedRows(
                        receive(received),
                        columns,
                        inputColumns,
                        indexed
                                ? position ->
                                        before[(int) (position >>> PLACE_BITS)] + (position & ((1L << PLACE_BITS) - 1))
                                : null))
                .rdd()
                .retag(InternalRow.class);
    }

    private Iterator<Tuple2<Integer, byte[]>> send(RecordSource source, Ranges cut) {
        int messageBytes = Math.max(LEAST_MESSAGE_BYTES, Math.min(MOST_MESSAGE_BYTES, SEND_BYTES / cut.count()));
        Records[] waiting = new Records[cut.count()];
        Arrays.setAll(waiting, range -> new Records(0));
        Queue<Tuple2<Integer, byte[]>> ready = new ArrayDeque<>();
        boolean[] ended = {false};
        return new Cursor<>(() -> {
            while (ready.isEmpty() && !ended[0]) {
                Records block = source.next();
                for (long record = Records.FIRST; record < Records.FIRST + block.size(); ) {
                    int range = cut.of(block.bytes(), record);
                    record += waiting[range].add(block.bytes(), record);
                    if (waiting[range].size() >= messageBytes) {
                        ready.add(take(waiting, range));
                    }
                }
                if (block.size() == 0) {
                    ended[0] = true;
                    IntStream.range(0, waiting.length)
                            .filter(range -> waiting[range].size() > 0)
                            .forEach(range -> ready.add(take(waiting, range)));
                }
            }
            return ready.poll();
        });
    }

    private static Tuple2<Integer, byte[]> take(Records[] waiting, int range) {
        byte[] message = Arrays.copyOf(waiting[range].bytes(), waiting[range].size());
        // One huge row must not leave its room behind.
        waiting[range] = message.length > 2 * MOST_MESSAGE_BYTES ? new Records(0) : waiting[range];
        waiting[range].clear();
        return new Tuple2<>(range, message);
    }

    private RowSorter receive(Iterator<byte[]> messages) {
        RowSorter sorter = newSorter(false);
        messages.forEachRemaining(message -> sorter.add(message, message.length));
        return sorter;
    }

    private RowSorter newSorter(boolean arrivesInOrder) {
        return new RowSorter(keys, arrivesInOrder, settings, metrics == null ? work -> {} : metrics::add);
    }

    private RecordSource records(RowSource rows, int partition) {
        return new RecordSource(rows, columns, columns.size() > inputColumns, (long) partition << PLACE_BITS);
    }

    @FunctionalInterface
    private interface Task<T> extends Serializable {
        Iterator<T> run(int partition, RowSource rows);
    }

    private <T> RDD<T> map(RDD<Object> input, Class<? super T> type, Task<T> task) {
        return input.mapPartitionsWithIndex(
                (Function2<Object, scala.collection.Iterator<Object>, scala.collection.Iterator<T>> & Serializable)
                        (index, rows) -> CollectionConverters.asScala(
                                task.run((Integer) index, new RowSource(rows, List.of(), columns, (Integer) index))),
                false,
                Scala.tag(type));
    }
}
