package dev.gpuops.spark;

import dev.gpuops.Metric;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.errors.SupportedSpark;
import dev.gpuops.spark.nearest.PairJoin;
import dev.gpuops.spark.nearest.exec.BroadcastSide;
import dev.gpuops.spark.nearest.exec.NearestSpec;
import dev.gpuops.spark.nearest.search.Wanted;
import java.util.Objects;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.function.Function;
import scala.Tuple3;

/**
 * Joins each labelled vector of an RDD with its k nearest of another, as {@link GpuOps#nearest} does. Each option returns a
 * new instance.
 *
 * <pre>{@code
 * // (query, (neighbour, score, rank from 0))
 * JavaPairRDD<Long, Tuple3<String, Double, Integer>> matches =
 *         RddNearest.of(float[].class, 10).metric(Metric.COSINE).join(queries, documents);
 * }</pre>
 *
 * @param <T> an array of floats, doubles or any integer type, such as {@code float[]}, or a class of MLlib's vectors. A null vector matches nothing.
 */
public final class RddNearest<T> {
    private final PairJoin join;

    private RddNearest(NearestSpec spec, Class<?> type, BroadcastSide broadcast) {
        this.join = new PairJoin(spec, type, broadcast);
    }

    /** By {@link Metric#L2}. Spark knows no RDD's size, so neither side is broadcast. */
    public static <T> RddNearest<T> of(Class<T> type, int k) {
        SupportedSpark.require();
        Wanted wanted = Errors.within(NearestSpec.NAME, () -> Wanted.nearest(Metric.L2, k));
        return new RddNearest<>(new NearestSpec(wanted, false), type, BroadcastSide.NEITHER);
    }

    /** Gives every pair that is at most this far apart or, after {@link #metric}, at least this similar. */
    public static <T> RddNearest<T> within(Class<T> type, double threshold) {
        SupportedSpark.require();
        Wanted wanted = Errors.within(NearestSpec.NAME, () -> Wanted.of(Metric.L2, null, threshold));
        return new RddNearest<>(new NearestSpec(wanted, false), type, BroadcastSide.NEITHER);
    }

    /** Keeps only the pairs that are at most this far apart, or at least this similar. */
    public RddNearest<T> threshold(double threshold) {
        Wanted wanted =
                Errors.within(NearestSpec.NAME, () -> join.spec().wanted().withThreshold(threshold));
        return new RddNearest<>(new NearestSpec(wanted, join.spec().isLeft()), join.type(), join.broadcast());
    }

    public RddNearest<T> metric(Metric metric) {
        return new RddNearest<>(
                new NearestSpec(
                        join.spec().wanted().withMetric(metric), join.spec().isLeft()),
                join.type(),
                join.broadcast());
    }

    /** Keeps a query that has no neighbour, with a null value. */
    public RddNearest<T> left() {
        return new RddNearest<>(new NearestSpec(join.spec().wanted(), true), join.type(), join.broadcast());
    }

    /** Has a join without keys collect the base at once, and send it to every executor. Then nothing is shuffled. */
    public RddNearest<T> broadcastBase() {
        return new RddNearest<>(join.spec(), join.type(), BroadcastSide.BASE);
    }

    /** The same for the queries. Then only candidates are shuffled. */
    public RddNearest<T> broadcastQueries() {
        return new RddNearest<>(join.spec(), join.type(), BroadcastSide.QUERIES);
    }

    /** For each query and each of its neighbours: the query's label, then the neighbour's, the score and the rank from 0. */
    public <Q, B> JavaPairRDD<Q, Tuple3<B, Double, Integer>> join(JavaPairRDD<Q, T> queries, JavaPairRDD<B, T> base) {
        return join.join(queries, null, base, null);
    }

    /** The same among vectors whose labels give equal keys, such as a tenant. A null key equals nothing. */
    public <Q, B> JavaPairRDD<Q, Tuple3<B, Double, Integer>> joinBy(
            JavaPairRDD<Q, T> queries,
            JavaPairRDD<B, T> base,
            Function<Q, String> queryKey,
            Function<B, String> baseKey) {
        return join.join(queries, Objects.requireNonNull(queryKey), base, Objects.requireNonNull(baseKey));
    }
}
