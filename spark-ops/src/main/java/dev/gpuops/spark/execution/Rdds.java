package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.JavaCodec;
import dev.gpuops.spark.settings.Settings;
import java.util.ArrayDeque;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import org.apache.spark.Partitioner;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.function.Function2;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.jspecify.annotations.Nullable;
import scala.Product;
import scala.Tuple2;
import scala.jdk.javaapi.CollectionConverters;
import scala.reflect.ClassTag$;

/**
 * Runs one computation over an RDD of plain Java values. Each value is a tuple of the operands or, if there is only one
 * operand, that operand itself.
 */
public final class Rdds {
    private Rdds() {}

    /**
     * Computes each value's result, in order. A result with two fields is a {@code Tuple2}. {@code type} becomes the
     * RDD's class tag, which Scala's {@code collect} needs.
     */
    @SuppressWarnings("unchecked")
    public static <R> JavaRDD<R> map(JavaRDD<?> values, CallGraph graph, Class<? super R> type) {
        RDD<R> results = Rdds.<Integer, R>mapValues(values.keyBy(value -> 0), graph)
                .values()
                .rdd();
        return JavaRDD.fromRDD(results.retag((Class<R>) type), ClassTag$.MODULE$.apply(type));
    }

    /** Computes the result for the value of each pair, preserving the keys and the partitioner. */
    @SuppressWarnings("unchecked")
    public static <K, R> JavaPairRDD<K, R> mapValues(JavaPairRDD<K, ?> pairs, CallGraph graph) {
        Settings settings = Settings.of(pairs.context().conf());
        return pairs.mapPartitionsToPair(
                partition -> {
                    Queue<Optional<K>> keys = new ArrayDeque<>();
                    Cursor<InternalRow> rows = rows(partition, graph, keys::add);
                    TaskDevice device = TaskDevice.open(graph, settings, work -> {});
                    BatchDriver driver = new BatchDriver(graph, device, rows, new KeptColumns(List.of(), false));
                    return CollectionConverters.asJava(driver.<Tuple2<K, R>>rows(batch -> {
                        Column result = batch.outputs.get(0);
                        IntFunction<?> reader = reader(graph.output(0).result(), result);
                        return row -> new Tuple2<>(
                                keys.remove().orElse(null), result.nulls().get(row) ? null : (R) reader.apply(row));
                    }));
                },
                true);
    }

    private static IntFunction<?> reader(Codec codec, Column result) {
        if (!(result instanceof Column.Structs pairs)) {
            return row -> codec.read(result, row);
        }
        List<? extends IntFunction<?>> fields = pairs.fields().stream()
                .map(arrays -> reader(
                        JavaCodec.of(arrays.rank(), arrays.numbers().buffer().type()), arrays))
                .toList();
        return row -> new Tuple2<>(fields.get(0).apply(row), fields.get(1).apply(row));
    }

    /**
     * Computes partial results by key. A key whose values are adjacent in a partition gives exactly one partial result
     * for that partition.
     */
    @SuppressWarnings("unchecked")
    public static <K> JavaPairRDD<K, Partial> partials(JavaPairRDD<K, ?> pairs, CallGraph graph) {
        Settings settings = Settings.of(pairs.context().conf());
        return pairs.mapPartitionsToPair(
                partition -> {
                    // The row that is being grouped is always the last that was read.
                    AtomicReference<Optional<K>> key = new AtomicReference<>();
                    Cursor<InternalRow> rows = rows(partition, graph, key::setPlain);
                    TaskDevice device = TaskDevice.open(graph, settings, work -> {});
                    Aggregation groups = Aggregation.of(graph, device, rows, row -> key.getPlain(), List.of(), false);
                    return new Cursor<>(() -> {
                        Aggregation.Result group = groups.nextResult();
                        return group == null
                                ? null
                                : new Tuple2<>(
                                        ((Optional<K>) group.key()).orElse(null),
                                        group.partials().get(0));
                    });
                },
                true);
    }

    /** The result for each key. Only partial results are shuffled. */
    public static <K, R> JavaPairRDD<K, R> aggregateByKey(JavaPairRDD<K, ?> pairs, CallGraph graph, Class<R> type) {
        Aggregator aggregator = (Aggregator) graph.output(0);
        Partitioner partitioner = Partitioner.defaultPartitioner(
                pairs.rdd(), CollectionConverters.asScala(List.<RDD<?>>of()).toList());
        return merge(partials(pairs, graph), aggregator, partitioner)
                .mapValues(partial -> type.cast(partial.finish(aggregator)));
    }

    /**
     * Aggregates all values into one result. Partial results are merged on the executors, and only the fully merged one
     * reaches the driver.
     */
    public static @Nullable Object aggregate(JavaRDD<?> values, CallGraph graph) {
        Aggregator aggregator = (Aggregator) graph.output(0);
        byte[] total = partials(values.keyBy(value -> 0), graph)
                .map(partial -> partial._2().toBytes())
                .treeAggregate(new Partial().toBytes(), merging(aggregator), merging(aggregator), 2, true);
        return Partial.fromBytes(total).finish(aggregator);
    }

    /**
     * Merges the partial results into one for each key. They are shuffled as byte arrays, which every serializer
     * supports.
     */
    public static <K> JavaPairRDD<K, Partial> merge(
            JavaPairRDD<K, Partial> partials, Aggregator aggregator, Partitioner partitioner) {
        return partials.mapValues(Partial::toBytes)
                .reduceByKey(partitioner, merging(aggregator))
                .mapValues(Partial::fromBytes);
    }

    private static Function2<byte[], byte[], byte[]> merging(Aggregator aggregator) {
        return (left, right) -> Partial.fromBytes(left)
                .merge(aggregator, Partial.fromBytes(right))
                .toBytes();
    }

    /**
     * Converts each value to a row of the non-constant operands. The row object is reused. Each value's key is passed
     * to {@code keys}.
     */
    private static <K> Cursor<InternalRow> rows(
            Iterator<? extends Tuple2<K, ?>> pairs, CallGraph graph, Consumer<Optional<K>> keys) {
        long varying =
                graph.inputs().stream().filter(input -> !input.isConstant()).count();
        Object[] fields = new Object[(int) varying];
        InternalRow row = new GenericInternalRow(fields);
        return new Cursor<>(() -> {
            if (!pairs.hasNext()) {
                return null;
            }
            Tuple2<K, ?> pair = pairs.next();
            keys.accept(Optional.ofNullable(pair._1()));
            for (int i = 0; i < fields.length; i++) {
                fields[i] = fields.length == 1 ? pair._2() : ((Product) pair._2()).productElement(i);
            }
            return row;
        });
    }
}
