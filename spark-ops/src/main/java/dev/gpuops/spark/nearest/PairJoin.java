package dev.gpuops.spark.nearest;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.MllibCodec;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.exchange.RowShuffle;
import dev.gpuops.spark.exchange.ShuffleMetrics;
import dev.gpuops.spark.execution.Cursor;
import dev.gpuops.spark.nearest.exec.BaseShuffle;
import dev.gpuops.spark.nearest.exec.BroadcastSide;
import dev.gpuops.spark.nearest.exec.Candidates;
import dev.gpuops.spark.nearest.exec.JoinSide;
import dev.gpuops.spark.nearest.exec.JoinStages;
import dev.gpuops.spark.nearest.exec.NearestSpec;
import dev.gpuops.spark.nearest.exec.RowPositions;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.settings.Settings;
import java.io.Serializable;
import java.lang.reflect.Array;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import org.apache.spark.SparkEnv;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.api.java.function.Function;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.ml.linalg.SQLDataTypes;
import org.apache.spark.ml.linalg.Vector;
import org.apache.spark.ml.linalg.VectorUDT;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.rdd.RDD;
import org.apache.spark.serializer.SerializerInstance;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeArrayData;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;
import scala.Tuple3;

/**
 * The nearest join of RDDs of labelled vectors. A pair becomes a row of its label, as Spark's serializer writes it, its
 * vector and its equality key.
 *
 * @param type the vectors' class
 */
public record PairJoin(NearestSpec spec, Class<?> type, BroadcastSide broadcast) implements Serializable {
    private static final int LABEL = 0;
    private static final int VECTOR = 1;
    private static final int KEY = 2;
    private static final Set<Class<?>> ARRAYS =
            Set.of(float[].class, double[].class, byte[].class, short[].class, int[].class, long[].class);

    public PairJoin {
        if (!ARRAYS.contains(type)
                && !(MllibCodec.isMllib(type) && type.getSimpleName().endsWith("Vector"))) {
            throw Errors.in(
                    NearestSpec.NAME,
                    ErrorClass.UNSUPPORTED_TYPE.error(
                            "vectors are %s, but must be arrays of numbers, such as float[], or MLlib's vectors.",
                            type.getSimpleName()));
        }
    }

    /** The two functions give the equality keys, or are both null. */
    public <Q, B, T> JavaPairRDD<Q, Tuple3<B, Double, Integer>> join(
            JavaPairRDD<Q, T> queries,
            @Nullable Function<Q, String> queryKey,
            JavaPairRDD<B, T> base,
            @Nullable Function<B, String> baseKey) {
        JoinSide side = new JoinSide(
                schema(), VECTOR, queryKey == null ? JoinSide.ABSENT : KEY, List.of(LABEL), JoinSide.ABSENT);
        Settings settings = Settings.of(queries.context().conf());
        JoinStages stages = new JoinStages(spec, side, side, null, settings, work -> {});
        RDD<Object> queryRows = rows(queries, queryKey).rdd();
        RDD<Object> baseRows = rows(base, baseKey).rdd();
        RDD<InternalRow> joined = side.hasKey()
                ? joinByKey(stages, queryRows, baseRows)
                : switch (broadcast) {
                    case BASE -> stages.joinBroadcastBase(queryRows, broadcast(baseRows));
                    case QUERIES -> merge(stages, stages.searchForBroadcast(broadcast(queryRows), baseRows));
                    case NEITHER ->
                        joinPairsOfShares(
                                new JoinStages(spec, side.numbered(), side, null, settings, work -> {}),
                                queryRows,
                                baseRows);
                };
        return joined.toJavaRDD().mapPartitionsToPair(rows -> {
            SerializerInstance serializer = SparkEnv.get().serializer().newInstance();
            return new Cursor<>(() -> rows.hasNext() ? this.<Q, B>pair(rows.next(), serializer) : null);
        });
    }

    private RDD<InternalRow> joinByKey(JoinStages stages, RDD<Object> queries, RDD<Object> base) {
        int tasks = tasks(queries, base);
        BaseShuffle byKey = BaseShuffle.byKey(base, schema(), KEY, tasks, ShuffleMetrics.create(base.context()));
        return stages.joinByKey(untyped(byHash(queries, schema(), KEY, tasks)), untyped(byKey.read(tasks)));
    }

    /** Spark knows no RDD's size, so the numbers of partitions stand in. */
    private RDD<InternalRow> joinPairsOfShares(JoinStages stages, RDD<Object> queries, RDD<Object> base) {
        int tasks = tasks(queries, base);
        int baseParts = base.getNumPartitions();
        double baseToQueries = (baseParts + 1.0) / (queries.getNumPartitions() + 1.0);
        boolean isReadOnce = JoinStages.queryShares(tasks, baseToQueries) == 1
                && baseParts >= base.context().defaultParallelism();
        RDD<Object> readable = isReadOnce
                ? base
                : untyped(BaseShuffle.ofPartitions(base, schema(), ShuffleMetrics.create(base.context()))
                        .read(baseParts));
        JoinSide numbered = stages.queries();
        RDD<InternalRow> spread =
                byHash(RowPositions.ofQueries(queries, schema(), false), numbered.schema(), numbered.position(), tasks);
        return merge(stages, stages.searchPairsOfShares(untyped(spread), readable, baseToQueries));
    }

    private RDD<InternalRow> merge(JoinStages stages, RDD<InternalRow> candidates) {
        int partitions = Math.min(candidates.getNumPartitions(), SQLConf.get().numShufflePartitions());
        return JoinStages.merge(
                spec, stages.outputTypes(), byHash(candidates, Candidates.SCHEMA, Candidates.QUERY, partitions));
    }

    private static int tasks(RDD<Object> queries, RDD<Object> base) {
        return Math.max(
                2 * base.context().defaultParallelism(), Math.max(queries.getNumPartitions(), base.getNumPartitions()));
    }

    private static RDD<InternalRow> byHash(RDD<?> rows, StructType schema, int column, int partitions) {
        RowShuffle.Destinations destinations = RowShuffle.byHash(schema, column, partitions);
        return new RowShuffle(rows, schema, destinations, partitions, ShuffleMetrics.create(rows.context()))
                .read(partitions);
    }

    @SuppressWarnings("unchecked")
    private static RDD<Object> untyped(RDD<?> rows) {
        return (RDD<Object>) rows;
    }

    private StructType schema() {
        return new StructType()
                .add("label", DataTypes.BinaryType)
                .add("vector", vectorType())
                .add("key", DataTypes.StringType);
    }

    /** MLlib's vectors keep their type, so that a sparse one is not made dense for a broadcast or a shuffle. */
    private DataType vectorType() {
        if (!type.isArray()) {
            return SQLDataTypes.VectorType();
        }
        return DataTypes.createArrayType(type == float[].class ? DataTypes.FloatType : DataTypes.DoubleType);
    }

    private <L, T> JavaRDD<Object> rows(JavaPairRDD<L, T> pairs, @Nullable Function<L, String> keyOf) {
        return pairs.mapPartitions(partition -> {
            SerializerInstance serializer = SparkEnv.get().serializer().newInstance();
            return new Cursor<>(() -> partition.hasNext() ? row(partition.next(), keyOf, serializer) : null);
        });
    }

    private static <L> InternalRow row(
            Tuple2<L, ?> pair, @Nullable Function<L, String> keyOf, SerializerInstance serializer) {
        @Nullable Object[] fields = new Object[KEY + 1];
        fields[LABEL] = JavaUtils.bufferToArray(serializer.serialize(pair._1(), Scala.<Object>tag(Object.class)));
        fields[VECTOR] = pair._2() == null ? null : toSql(pair._2());
        try {
            String key = keyOf == null ? null : keyOf.call(pair._1());
            // Only a NULL key may be empty.
            fields[KEY] = key == null ? null : UTF8String.fromString("=" + key);
        } catch (Exception e) {
            throw Errors.<RuntimeException>rethrow(e);
        }
        return new GenericInternalRow(fields);
    }

    private static Object toSql(Object vector) {
        if (vector instanceof float[] elements) {
            return UnsafeArrayData.fromPrimitiveArray(elements);
        }
        if (vector instanceof double[] elements) {
            return UnsafeArrayData.fromPrimitiveArray(elements);
        }
        if (vector.getClass().isArray()) {
            double[] elements = new double[Array.getLength(vector)];
            Arrays.setAll(elements, i -> Array.getDouble(vector, i));
            return UnsafeArrayData.fromPrimitiveArray(elements);
        }
        return ((VectorUDT) SQLDataTypes.VectorType())
                .serialize(vector instanceof org.apache.spark.mllib.linalg.Vector old ? old.asML() : (Vector) vector);
    }

    private Broadcast<InternalRow[]> broadcast(RDD<Object> side) {
        List<byte[]> records = side.toJavaRDD()
                .mapPartitions(rows -> {
                    UnsafeProjection toUnsafe = UnsafeProjection.create(schema());
                    return new Cursor<>(() -> rows.hasNext()
                            ? toUnsafe.apply((InternalRow) rows.next()).copy().getBytes()
                            : null);
                })
                .rdd()
                .retag(byte[].class)
                .toJavaRDD()
                .collect();
        List<InternalRow> rows = new ArrayList<>();
        for (byte[] record : records) {
            UnsafeRow row = new UnsafeRow(KEY + 1);
            row.pointTo(record, record.length);
            rows.add(row);
        }
        return JavaSparkContext.fromSparkContext(side.context()).broadcast(rows.toArray(InternalRow[]::new));
    }

    private <Q, B> Tuple2<Q, Tuple3<B, Double, Integer>> pair(InternalRow row, SerializerInstance serializer) {
        Q query = serializer.deserialize(ByteBuffer.wrap(row.getBinary(0)), Scala.<Q>tag(Object.class));
        if (row.isNullAt(1)) {
            return new Tuple2<>(query, null);
        }
        B neighbour = serializer.deserialize(ByteBuffer.wrap(row.getBinary(1)), Scala.<B>tag(Object.class));
        return new Tuple2<>(
                query,
                new Tuple3<>(neighbour, type == float[].class ? row.getFloat(2) : row.getDouble(2), row.getInt(3) - 1));
    }
}
