package dev.gpuops.spark;

import dev.gpuops.AtomicOp;
import dev.gpuops.ErrorClass;
import dev.gpuops.spark.atomics.AtomicFunctions;
import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Rdds;
import java.util.List;
import java.util.Objects;
import java.util.OptionalLong;
import java.util.stream.DoubleStream;
import java.util.stream.LongStream;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.function.Function;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * Reduces (index, value) pairs into one array of slots, as {@code gpu_scatter} does. Indices count from 0. Each option
 * returns a new instance.
 *
 * <pre>{@code
 * long[] histogram = RddScatter.ofLongs(AtomicOp.ADD, 256).reduce(pixels.mapToPair(pixel -> new Tuple2<>(pixel, 1)));
 * }</pre>
 *
 * <p>An array cannot hold NULL, so without an initial value an untouched slot holds the operation's identity:
 * the greatest value for MIN, the least for MAX, and -1 for AND. A sum of longs that does not fit is an error.
 *
 * @param <T> {@code long[]} or {@code double[]}
 */
public final class RddScatter<T> {
    private final Class<T> type;
    private final AtomicOp op;
    private final int size;
    private final boolean unsigned;
    private final List<Long> initial;
    private final OptionalLong bound;

    private RddScatter(Class<T> type, AtomicOp op, int size, boolean unsigned, List<Long> initial, OptionalLong bound) {
        this.type = type;
        this.op = op;
        this.size = size;
        this.unsigned = unsigned;
        this.initial = initial;
        this.bound = bound;
    }

    public static RddScatter<long[]> ofLongs(AtomicOp op, int size) {
        return new RddScatter<>(long[].class, op, size, false, List.of(), OptionalLong.empty());
    }

    public static RddScatter<double[]> ofDoubles(AtomicOp op, int size) {
        return new RddScatter<>(double[].class, op, size, false, List.of(), OptionalLong.empty());
    }

    /** Reads the bits of longs as unsigned. */
    public RddScatter<T> unsigned() {
        return new RddScatter<>(type, op, size, true, initial, bound);
    }

    /**
     * Sets the initial values: one for each slot, or a single one for all slots. They are applied once, however many
     * partitions there are.
     */
    public RddScatter<T> initial(T values) {
        LongStream bits = values instanceof double[] reals
                ? DoubleStream.of(reals).mapToLong(Double::doubleToRawLongBits)
                : LongStream.of((long[]) values);
        return new RddScatter<>(type, op, size, unsigned, bits.boxed().toList(), bound);
    }

    /**
     * Sets the bound at which {@link AtomicOp#INC} and {@link AtomicOp#DEC} wrap around, which both require. They take
     * one step for each pair whose value is not null.
     */
    public RddScatter<T> bound(long bound) {
        return new RddScatter<>(type, op, size, unsigned, initial, OptionalLong.of(bound));
    }

    /**
     * Reduces all pairs into one array, skipping those whose index or value is null. The partial arrays are merged on
     * executors, and only the final one reaches the driver.
     */
    public <I extends Number, V extends Number> T reduce(JavaPairRDD<I, V> updates) {
        return type.cast(Objects.requireNonNull(Rdds.aggregate(updates.map(numbers()), graph(type))));
    }

    /** One array for each key. Only partial arrays are shuffled. */
    public <K, I extends Number, V extends Number> JavaPairRDD<K, T> reduceByKey(JavaPairRDD<K, Tuple2<I, V>> updates) {
        return Rdds.aggregateByKey(updates.mapValues(numbers()), graph(type), type);
    }

    /**
     * Reduces (index, vector) pairs into a matrix with one vector for each slot. All vectors must have the same length.
     * Returns null if there is no pair with both an index and a vector.
     */
    public <I extends Number> T @Nullable [] reduceVectors(JavaPairRDD<I, T> updates) {
        return matrix().cast(Rdds.aggregate(updates.map(RddScatter::withLongIndex), graph(matrix())));
    }

    /** Reduces the (index, vector) pairs of each key into a matrix, as {@code reduceVectors} does. */
    public <K, I extends Number> JavaPairRDD<K, T[]> reduceVectorsByKey(JavaPairRDD<K, Tuple2<I, T>> updates) {
        return Rdds.aggregateByKey(updates.mapValues(RddScatter::withLongIndex), graph(matrix()), matrix());
    }

    @SuppressWarnings("unchecked")
    private Class<T[]> matrix() {
        return (Class<T[]>) type.arrayType();
    }

    private static Tuple2<?, ?> withLongIndex(Tuple2<? extends Number, ?> update) {
        return new Tuple2<>(update._1() == null ? null : (Object) whole(update._1()), update._2());
    }

    private CallGraph graph(Class<?> result) {
        return CallGraph.of(AtomicFunctions.scatterForJava(op, result, size, unsigned, initial, bound));
    }

    private <I extends Number, V extends Number> Function<Tuple2<I, V>, Tuple2<?, ?>> numbers() {
        boolean reals = type == double[].class;
        boolean counts = bound.isPresent();
        return update -> {
            Number index = update._1();
            Number value = update._2();
            if (index == null || value == null) {
                return new Tuple2<>(null, null);
            }
            return new Tuple2<>(
                    whole(index), counts ? (Object) 1L : reals ? (Object) value.doubleValue() : (Object) whole(value));
        };
    }

    private static long whole(Number number) {
        if (!(number instanceof Long
                || number instanceof Integer
                || number instanceof Short
                || number instanceof Byte)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "RddScatter: %s is a %s, but must be an integer.",
                    number, number.getClass().getSimpleName());
        }
        return number.longValue();
    }
}
