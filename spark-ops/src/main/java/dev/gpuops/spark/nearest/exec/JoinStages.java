package dev.gpuops.spark.nearest.exec;

import dev.gpuops.spark.execution.Cursor;
import dev.gpuops.spark.execution.Shuffles;
import dev.gpuops.spark.execution.TaskWork;
import dev.gpuops.spark.settings.Settings;
import java.io.Serializable;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.UUID;
import java.util.function.Consumer;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.internal.SQLConf;
import scala.Tuple2;

/**
 * The stages of one nearest join, for SQL and for RDDs. An input gives rows or columnar batches, and the result has the
 * rows of an {@link OutputWriter}.
 */
public record JoinStages(NearestSpec spec, JoinSide queries, JoinSide base, Settings settings, Reporter reporter)
        implements Serializable {
    /** Receives each task's metrics. */
    public interface Reporter extends Consumer<TaskWork>, Serializable {}

    /**
     * One partition's iterator as a single element, so that Spark's {@code cartesian} pairs whole partitions. It is
     * never serialized.
     */
    private record Share<T>(int partition, Iterator<T> rows) {}

    /** With the base on every executor, each task finishes its own queries. */
    public JavaRDD<InternalRow> withBroadcastBase(RDD<Object> queryRows, Broadcast<InternalRow[]> baseRows) {
        UUID run = UUID.randomUUID();
        int tasks = queryRows.getNumPartitions();
        return queryRows.toJavaRDD().mapPartitions(rows -> {
            SearchDevice device = new SearchDevice(settings, reporter);
            ResidentBase resident = SearchDevice.named(() -> ResidentBase.acquire(run, tasks, base, baseRows, device));
            return new Cursor<>(
                    new HeldBaseTask(this, new SideReader(queries, rows, 0, device), resident, device)::next);
        });
    }

    /** With the queries on every executor, each partition of the base is read once, where it is. */
    public JavaRDD<InternalRow> withBroadcastQueries(Broadcast<InternalRow[]> queryRows, RDD<Object> baseRows) {
        // A left join needs one task to emit the queries, even if the base has no partition.
        JavaRDD<Object> shares = baseRows.getNumPartitions() > 0
                ? baseRows.toJavaRDD()
                : JavaSparkContext.fromSparkContext(baseRows.context()).parallelize(List.of(), 1);
        return merge(shares.mapPartitionsWithIndex(
                (partition, rows) -> search(
                        queries, Arrays.asList(queryRows.value()).iterator(), base, new Share<>(partition, rows)),
                false));
    }

    /**
     * The plan without a broadcast. With keys, both sides are hash-partitioned by key. Without keys, each side is cut
     * into shares, and there is a task for each pair of shares. The numbers of shares follow the sides' sizes, so that
     * the tasks read as little as possible.
     *
     * @param baseToQueries the estimated ratio of their sizes. If it is NaN, the numbers of partitions stand in.
     */
    public JavaRDD<InternalRow> withShuffle(RDD<Object> queryRows, RDD<Object> baseRows, double baseToQueries) {
        int cores = queryRows.context().defaultParallelism();
        int tasks = Math.max(2 * cores, Math.max(queryRows.getNumPartitions(), baseRows.getNumPartitions()));
        if (queries.hasKey()) {
            return RowExchange.scatter(queryRows, queries, tasks, false)
                    .zipPartitions(RowExchange.scatter(baseRows, base, tasks, true), (someQueries, someBase) -> {
                        Iterator<InternalRow> sorted = RowExchange.inOrder(someQueries, queries.numbered());
                        Share<InternalRow> share = new Share<>(0, RowExchange.inOrder(someBase, base.numbered()));
                        return Candidates.merge(this, search(queries.numbered(), sorted, base.numbered(), share));
                    });
        }
        double ratio = Double.isNaN(baseToQueries)
                ? (baseRows.getNumPartitions() + 1.0) / (queryRows.getNumPartitions() + 1.0)
                : baseToQueries;
        int queryShares = (int) Math.max(1, Math.min(tasks, Math.round(Math.sqrt(tasks / ratio))));
        JoinSide numbered = queries.numbered();
        JavaRDD<Share<byte[]>> someQueries = shares(RowExchange.scatter(queryRows, queries, queryShares, false));
        if (queryShares == 1 && baseRows.getNumPartitions() >= cores) {
            // Each partition of the base is needed once, so it can be read where it is.
            return merge(someQueries
                    .cartesian(shares(baseRows.toJavaRDD()))
                    .flatMap(pair ->
                            search(numbered, RowExchange.rows(pair._1().rows(), numbered.schema()), base, pair._2())));
        }
        int baseShares = (tasks + queryShares - 1) / queryShares;
        return merge(someQueries
                .cartesian(shares(RowExchange.scatter(baseRows, base, baseShares, false)))
                .flatMap(pair -> search(
                        numbered,
                        RowExchange.rows(pair._1().rows(), numbered.schema()),
                        base.numbered(),
                        new Share<>(
                                pair._2().partition(),
                                RowExchange.inOrder(pair._2().rows(), base.numbered())))));
    }

    private static <T> JavaRDD<Share<T>> shares(JavaRDD<T> input) {
        return input.mapPartitionsWithIndex(
                (partition, rows) -> List.of(new Share<>(partition, rows)).iterator(), false);
    }

    private Iterator<UnsafeRow> search(JoinSide querySide, Iterator<?> queryRows, JoinSide baseSide, Share<?> share) {
        SearchDevice device = new SearchDevice(settings, reporter);
        SideReader held = new SideReader(querySide, queryRows, 0, device);
        SideReader streamed = new SideReader(baseSide, share.rows(), share.partition(), device);
        return new Cursor<>(new HeldQueriesTask(this, held, streamed, share.partition() == 0, device)::next);
    }

    private JavaRDD<InternalRow> merge(JavaRDD<UnsafeRow> candidates) {
        int partitions = Math.min(candidates.getNumPartitions(), SQLConf.get().numShufflePartitions());
        JavaPairRDD<Integer, byte[]> addressed = candidates.mapToPair(record -> new Tuple2<>(
                RowExchange.partitionOf(Candidates.queryOf(record), partitions),
                record.copy().getBytes()));
        return Shuffles.send(addressed, partitions)
                .mapPartitions(records -> Candidates.merge(this, RowExchange.rows(records, Candidates.SCHEMA)));
    }
}
