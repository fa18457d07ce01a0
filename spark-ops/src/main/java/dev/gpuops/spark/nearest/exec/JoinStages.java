package dev.gpuops.spark.nearest.exec;

import dev.gpuops.ElementType;
import dev.gpuops.spark.exchange.PartitionsRdd;
import dev.gpuops.spark.execution.Cursor;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.execution.InputRows;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.execution.TaskWork;
import dev.gpuops.spark.nearest.search.PairCondition;
import dev.gpuops.spark.nearest.search.PairTest;
import dev.gpuops.spark.nearest.search.SearchTerms;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.settings.Settings;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import java.util.function.Consumer;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;
import scala.collection.Iterator;
import scala.jdk.javaapi.CollectionConverters;

/**
 * The stages that search, for SQL and for RDDs. The shuffles before and after them are the caller's. An input gives rows or
 * columnar batches. A stage gives either the join's rows, or {@link Candidates} that are still to be shuffled and merged.
 * One that is said to give candidates gives the rows instead where the join {@linkplain NearestSpec#streamsPairs streams} them.
 */
public record JoinStages(
        NearestSpec spec,
        JoinSide queries,
        JoinSide base,
        @Nullable PairCondition condition,
        Settings settings,
        Reporter reporter)
        implements Serializable {
    /** Each batch costs a pass over the whole other side, so on the CPU the usual batch is too small. */
    public static final int HOST_BATCHES_PER_BLOCK = 8;

    /** Receives each task's metrics. */
    public interface Reporter extends Consumer<TaskWork>, Serializable {}

    /**
     * One partition's iterator as a single element, so that Spark's {@code cartesian} pairs whole partitions. It is
     * never serialized.
     */
    private record Share(int partition, Iterator<?> rows) {}

    /**
     * Into how many shares the queries are best cut, if there is to be a task for each pair of a share of the queries and
     * one of the base. It is the number at which the tasks read least.
     */
    public static int queryShares(double tasks, double baseToQueries) {
        return (int) Math.max(1, Math.min(tasks, Math.rint(Math.sqrt(tasks / baseToQueries))));
    }

    public JoinStages withSides(JoinSide otherQueries, JoinSide otherBase) {
        return new JoinStages(spec, otherQueries, otherBase, condition, settings, reporter);
    }

    public OutputTypes outputTypes() {
        boolean isFloat = queries.elementType() == ElementType.FLOAT32;
        return new OutputTypes(
                queries.keptTypes(), base.keptTypes(), isFloat ? DataTypes.FloatType : DataTypes.DoubleType);
    }

    SearchTerms terms(TaskDevice device) {
        return new SearchTerms(device, spec.wanted(), condition == null ? null : new PairTest(condition));
    }

    /** Gives the join's rows. With the base on every executor, each task finishes its own queries. */
    public RDD<InternalRow> joinBroadcastBase(RDD<Object> queryRows, Broadcast<InternalRow[]> baseRows) {
        UUID run = UUID.randomUUID();
        int tasks = queryRows.getNumPartitions();
        return searchEachPartition(queryRows, (partition, rows) -> {
            TaskDevice device = openDevice();
            ResidentBase resident =
                    Devices.within(NearestSpec.NAME, () -> ResidentBase.acquire(run, tasks, base, baseRows, device));
            SideReader reader = SideReader.ofQueries(queries, rows, device);
            return spec.wanted().isUnbounded()
                    ? asRows(new Cursor<>(new AllPairsTask(
                            this, reader, resident.blocksFor(device), device, spec.streamsPairs(true), 0)::next))
                    : new Cursor<>(new HeldBaseTask(this, reader, resident, device)::next);
        });
    }

    /** Gives the join's rows. Both sides are partitioned alike by key, and the base comes from a {@link BaseShuffle}. */
    public RDD<InternalRow> joinByKey(RDD<Object> queryRows, RDD<Object> baseRows) {
        return queryRows
                .toJavaRDD()
                .zipPartitions(baseRows.toJavaRDD(), (someQueries, someBase) -> {
                    Iterator<InternalRow> sorted = KeyOrder.sorter(queries.schema(), queries.key(), null)
                            .sort(InputRows.asUnsafeRows(CollectionConverters.asScala(someQueries), queries.schema()));
                    return CollectionConverters.asJava(
                            asRows(search(sorted, 0, CollectionConverters.asScala(someBase), spec.streamsPairs(true))));
                })
                .rdd()
                .retag(InternalRow.class);
    }

    /** Gives candidates. With the queries on every executor, each partition of the base is read once, where it is. */
    public RDD<InternalRow> searchForBroadcast(Broadcast<InternalRow[]> queryRows, RDD<Object> baseRows) {
        return searchEachPartition(
                atLeastOnePartition(baseRows),
                (partition, rows) -> searchShare(Scala.iterator(Arrays.asList(queryRows.value())), partition, rows));
    }

    /**
     * Gives candidates. Each side's partitions are joined into shares, and there is a task for each pair of shares. So
     * both sides are read several times, and the queries must have their positions.
     *
     * @param baseToQueries the estimated ratio of the sides' sizes
     */
    public RDD<InternalRow> searchPairsOfShares(RDD<Object> queryRows, RDD<Object> baseRows, double baseToQueries) {
        RDD<Object> wholeBase = atLeastOnePartition(baseRows);
        double cores = queryRows.context().defaultParallelism();
        double tasks = Math.max(queryRows.getNumPartitions(), wholeBase.getNumPartitions());
        int queryShares = Math.min(queryShares(tasks, baseToQueries), Math.max(1, queryRows.getNumPartitions()));
        RDD<Object> baseShares = BaseCoalescer.into(wholeBase, (int) Math.ceil(tasks / queryShares));
        int forAllCores = (int) Math.ceil(cores / baseShares.getNumPartitions());
        return shares(BaseCoalescer.into(queryRows, Math.max(queryShares, forAllCores)))
                .cartesian(shares(baseShares))
                .flatMap(pair -> CollectionConverters.asJava(searchShare(
                        pair._1().rows(), pair._2().partition(), pair._2().rows())))
                .rdd()
                .retag(InternalRow.class);
    }

    /** Gives the join's rows, from candidates that are partitioned by their query. */
    public static RDD<InternalRow> merge(NearestSpec spec, OutputTypes types, RDD<InternalRow> candidates) {
        return eachPartition(
                candidates,
                (partition, rows) -> Candidates.merge(spec, types, InputRows.asUnsafeRows(rows, Candidates.SCHEMA)));
    }

    /** A left join needs one task to send the queries, even if the base has no partition. */
    private static RDD<Object> atLeastOnePartition(RDD<Object> rows) {
        return rows.getNumPartitions() > 0
                ? rows
                : JavaSparkContext.fromSparkContext(rows.context())
                        .<Object>parallelize(List.of(), 1)
                        .rdd();
    }

    private static RDD<InternalRow> eachPartition(RDD<?> input, PartitionsRdd.PartitionMapper<InternalRow> task) {
        return new PartitionsRdd<>(input, InternalRow.class, PartitionsRdd.Repeats.AS_ITS_INPUT, task);
    }

    private static JavaRDD<Share> shares(RDD<Object> input) {
        return new PartitionsRdd<Share>(
                        input,
                        Share.class,
                        PartitionsRdd.Repeats.AS_ITS_INPUT,
                        (partition, rows) -> Iterator.single(new Share(partition, rows)))
                .toJavaRDD();
    }

    /** The order of the pairs that stream out depends on the device, and on how much memory it had free. */
    private RDD<InternalRow> searchEachPartition(RDD<?> input, PartitionsRdd.PartitionMapper<InternalRow> task) {
        return spec.streamsPairs(true)
                ? new PartitionsRdd<>(input, InternalRow.class, PartitionsRdd.Repeats.IN_ANY_ORDER, task)
                : eachPartition(input, task);
    }

    /**
     * One task's search of a share of the base. It gives candidates.
     *
     * @param share orders the shares, as the base has them
     */
    public Iterator<InternalRow> searchShare(Iterator<?> queryRows, int share, Iterator<?> baseRows) {
        Iterator<InternalRow> found = search(queryRows, share, baseRows, spec.streamsPairs(false));
        return spec.wanted().isUnbounded() && spec.isRanked() ? Candidates.withPlaces(share, found) : found;
    }

    /** Whether a share's task sends the queries' own columns. In the search of an index, each query tells for itself. */
    boolean sendsQueries(int share) {
        return share == 0 || queries.lists() != JoinSide.ABSENT;
    }

    private Iterator<InternalRow> search(Iterator<?> queryRows, int share, Iterator<?> baseRows, boolean streams) {
        TaskDevice device = openDevice();
        SideReader held = SideReader.ofQueries(queries, queryRows, device);
        SideReader streamed = SideReader.ofBase(base, baseRows, device);
        return spec.wanted().isUnbounded()
                ? new Cursor<>(new AllPairsTask(
                        this, held, new StreamedBase(streamed, device, false), device, streams, share)::next)
                : new Cursor<>(new HeldQueriesTask(this, held, streamed, share, device)::next);
    }

    /** The join's rows, from a task that has searched all the base that its queries can match. */
    private Iterator<InternalRow> asRows(Iterator<InternalRow> found) {
        return spec.streamsPairs(true) ? found : Candidates.merge(spec, outputTypes(), found);
    }

    /** Opens the running task's device, with this join's batches and metrics. */
    public TaskDevice openDevice() {
        return TaskDevice.open(NearestSpec.NAME, settings, HOST_BATCHES_PER_BLOCK, reporter);
    }
}
