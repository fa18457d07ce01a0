package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.settings.Settings;
import java.io.Serializable;
import java.util.Iterator;
import java.util.List;
import java.util.function.Function;
import org.apache.spark.Partitioner;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.Optional;
import org.apache.spark.api.java.function.Function2;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.jspecify.annotations.Nullable;
import scala.Product;
import scala.Tuple2;
import scala.jdk.javaapi.CollectionConverters;
import scala.reflect.ClassTag$;

/** Runs one computation over an RDD of plain Java values, each of which gives a row of operands and may have a key. */
public final class Rdds {
    /** Writes a value's operands at the start of an array. */
    @FunctionalInterface
    public interface ToOperands<V> extends Serializable {
        void read(V value, @Nullable Object[] operands);
    }

    /** Makes a Java value of a result that is not NULL. */
    @FunctionalInterface
    public interface ResultReader<R> extends Serializable {
        @Nullable
        R read(Column result, int row);
    }

    private Rdds() {}

    /** For values that are tuples of the operands. Any further element is ignored. */
    public static <V extends Product> ToOperands<V> tuples() {
        return (tuple, operands) -> {
            for (int i = 0; i < operands.length - 1; i++) {
                operands[i] = tuple.productElement(i);
            }
        };
    }

    /** For results that are values of a class. */
    public static <R> ResultReader<R> reader(CallGraph graph, Class<R> type) {
        Codec codec = graph.output(0).result();
        return (result, row) -> type.cast(codec.read(result, row));
    }

    /** For results that are structs of two arrays. */
    @SuppressWarnings("unchecked")
    public static <A, B> ResultReader<Tuple2<A, B>> pairs(Codec first, Codec second) {
        return (result, row) -> {
            List<Column> fields = ((Column.Structs) result).fields();
            return new Tuple2<>((A) first.read(fields.get(0), row), (B) second.read(fields.get(1), row));
        };
    }

    /** Each value's result, in order. */
    public static <V, R> JavaRDD<R> map(
            JavaRDD<V> values, CallGraph graph, ToOperands<V> operands, ResultReader<R> reader) {
        return mapValues(values.keyBy(value -> 0), graph, operands, reader).values();
    }

    /** The same for an operator that gives arrays of a class, so that Scala's {@code collect} gives an array of those. */
    public static <V, R> JavaRDD<R> map(JavaRDD<V> values, CallGraph graph, ToOperands<V> operands, Class<R> type) {
        JavaRDD<R> results = map(values, graph, operands, reader(graph, type));
        return JavaRDD.fromRDD(results.rdd().retag(type), ClassTag$.MODULE$.apply(type));
    }

    /** The same for keyed values, which keep their keys and their partitioner. */
    @SuppressWarnings("unchecked")
    public static <K, V, R> JavaPairRDD<K, R> mapValues(
            JavaPairRDD<K, V> pairs, CallGraph graph, ToOperands<V> operands, ResultReader<R> reader) {
        Settings settings = Settings.of(pairs.context().conf());
        return pairs.mapPartitionsToPair(
                partition -> BatchDriver.mapping(
                                graph,
                                TaskDevice.open(graph, settings, work -> {}),
                                rows(partition, graph, operands),
                                RowKeys::new)
                        .rows(batch -> row -> {
                            Column result = batch.outputs().get(0);
                            K key = (K) batch.passThrough().get(batch.firstRow() + row);
                            return new Tuple2<>(key, result.nulls().get(row) ? null : reader.read(result, row));
                        }),
                true);
    }

    /** Partial results by key. A key whose values are adjacent in a partition gives exactly one there. */
    @SuppressWarnings("unchecked")
    public static <K, V> JavaPairRDD<K, Partial> partials(
            JavaPairRDD<K, V> pairs, CallGraph graph, ToOperands<V> operands) {
        Settings settings = Settings.of(pairs.context().conf());
        return pairs.mapPartitionsToPair(
                partition -> {
                    Aggregation<Optional<Object>, PassThrough> aggregation = new Aggregation<>(
                            graph,
                            TaskDevice.open(graph, settings, work -> {}),
                            rows(partition, graph, operands),
                            byKey(row -> Optional.ofNullable(RowKeys.of(row))),
                            () -> null);
                    return new Cursor<>(() -> {
                        Aggregation.Result<Optional<Object>> group = aggregation.next();
                        return group == null
                                ? null
                                : new Tuple2<>(
                                        (K) group.description().orNull(),
                                        group.partials().get(0));
                    });
                },
                true);
    }

    /** The result for each key. Only partial results are shuffled. */
    public static <K, V, R> JavaPairRDD<K, R> aggregateByKey(
            JavaPairRDD<K, V> pairs, CallGraph graph, ToOperands<V> operands, Class<R> type) {
        Aggregator aggregator = (Aggregator) graph.output(0);
        Partitioner partitioner = Partitioner.defaultPartitioner(
                pairs.rdd(), CollectionConverters.asScala(List.<RDD<?>>of()).toList());
        return merge(partials(pairs, graph, operands), aggregator, partitioner)
                .mapValues(partial -> type.cast(partial.finish(aggregator)));
    }

    /** The result of all values. Partial results merge on the executors, and only the last reaches the driver. */
    public static <V> @Nullable Object aggregate(JavaRDD<V> values, CallGraph graph, ToOperands<V> operands) {
        Aggregator aggregator = (Aggregator) graph.output(0);
        Function2<byte[], byte[], byte[]> merge = (left, right) -> merge(aggregator, left, right);
        byte[] total = partials(values.keyBy(value -> 0), graph, operands)
                .map(partial -> partial._2().toBytes())
                .treeAggregate(new Partial().toBytes(), merge, merge, 2, true);
        return Partial.fromBytes(total).finish(aggregator);
    }

    /** One partial result for each key. They cross the shuffle as bytes, which every serializer takes. */
    public static <K> JavaPairRDD<K, Partial> merge(
            JavaPairRDD<K, Partial> partials, Aggregator aggregator, Partitioner partitioner) {
        return partials.mapValues(Partial::toBytes)
                .reduceByKey(partitioner, (left, right) -> merge(aggregator, left, right))
                .mapValues(Partial::fromBytes);
    }

    private static byte[] merge(Aggregator aggregator, byte[] left, byte[] right) {
        return Partial.fromBytes(left)
                .merge(aggregator, Partial.fromBytes(right))
                .toBytes();
    }

    static <K> Grouping<K> byKey(Function<InternalRow, K> key) {
        return new Grouping<>() {
            @Override
            public Object keyOf(InternalRow row) {
                return key.apply(row);
            }

            @Override
            public K describe(InternalRow firstRow) {
                return key.apply(firstRow);
            }
        };
    }

    /** One row, used again for each pair: the operands that are not constants, then the key. */
    private static <K, V> Iterator<InternalRow> rows(
            Iterator<Tuple2<K, V>> pairs, CallGraph graph, ToOperands<V> operands) {
        long varying =
                graph.inputs().stream().filter(input -> !input.isConstant()).count();
        @Nullable Object[] fields = new Object[(int) varying + 1];
        InternalRow row = new GenericInternalRow(fields);
        return new Cursor<>(() -> {
            if (!pairs.hasNext()) {
                return null;
            }
            Tuple2<K, V> pair = pairs.next();
            operands.read(pair._2(), fields);
            fields[fields.length - 1] = pair._1();
            return row;
        });
    }
}
