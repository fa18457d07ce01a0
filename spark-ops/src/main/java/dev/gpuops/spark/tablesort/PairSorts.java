package dev.gpuops.spark.tablesort;

import dev.gpuops.Direction;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.exchange.PartitionsRdd;
import dev.gpuops.spark.exchange.ShuffleMetrics;
import dev.gpuops.spark.execution.Cursor;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.settings.Settings;
import java.io.Serializable;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.function.Function;
import java.util.stream.Stream;
import org.apache.spark.SparkEnv;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.rdd.RDD;
import org.apache.spark.serializer.SerializerInstance;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Ascending$;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Descending$;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.NullsFirst$;
import org.apache.spark.sql.catalyst.expressions.NullsLast$;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.types.DataTypeUtils;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;
import scala.collection.immutable.Seq;

/**
 * Implements the pair RDD sorts of {@link dev.gpuops.spark.GpuOps}. Each pair is converted to a row that holds its key
 * and its value.
 */
public final class PairSorts {
    private static final Map<Class<?>, DataType> TYPES = Map.ofEntries(
            Map.entry(Boolean.class, DataTypes.BooleanType),
            Map.entry(Byte.class, DataTypes.ByteType),
            Map.entry(Short.class, DataTypes.ShortType),
            Map.entry(Integer.class, DataTypes.IntegerType),
            Map.entry(Long.class, DataTypes.LongType),
            Map.entry(Float.class, DataTypes.FloatType),
            Map.entry(Double.class, DataTypes.DoubleType),
            Map.entry(String.class, DataTypes.StringType),
            Map.entry(byte[].class, DataTypes.BinaryType));

    /** The key classes that are stored as seconds and nanoseconds, each with the function that rebuilds a key. */
    private static final Map<Class<?>, Function<Instant, Object>> TIMES = Map.of(
            java.sql.Date.class, time -> new java.sql.Date(time.toEpochMilli()),
            java.sql.Timestamp.class, java.sql.Timestamp::from,
            LocalDate.class, time -> LocalDate.ofInstant(time, ZoneOffset.UTC),
            LocalDateTime.class, time -> LocalDateTime.ofInstant(time, ZoneOffset.UTC),
            Instant.class, time -> time);

    private static final int SECONDS = 4;
    private static final int NANOS = 5;

    /**
     * The two columns that store a pair's key or value: a typed column for objects of the expected class, and a binary
     * column for the serialized form of any other object. A string with an unpaired surrogate is serialized too,
     * because UTF-8 cannot represent it.
     */
    private record ValueColumns(Class<?> expected, int ordinal) implements Serializable {
        DataType type() {
            return TYPES.getOrDefault(expected, DataTypes.NullType);
        }

        void write(@Nullable Object value, GenericInternalRow row, SerializerInstance serializer) {
            Object plain = value instanceof String text ? UTF8String.fromString(text) : value;
            boolean fits = value == null
                    || (expected.isInstance(value)
                            && TYPES.containsKey(expected)
                            && (!(value instanceof String) || value.equals(String.valueOf(plain))));
            row.update(ordinal, fits ? plain : null);
            row.update(
                    ordinal + 1,
                    fits ? null : JavaUtils.bufferToArray(serializer.serialize(value, Scala.tag(Object.class))));
        }

        @SuppressWarnings({"unchecked", "TypeParameterUnusedInFormals", "NullAway"}) // It is what write() was given.
        <T> T read(InternalRow row, SerializerInstance serializer) {
            if (!row.isNullAt(ordinal + 1)) {
                return (T) serializer.deserialize(ByteBuffer.wrap(row.getBinary(ordinal + 1)), Scala.tag(Object.class));
            }
            Object plain = row.get(ordinal, type());
            return (T) (plain instanceof UTF8String text ? text.toString() : plain);
        }
    }

    @FunctionalInterface
    private interface PairReader<V, R> extends Serializable {
        R read(V value, InternalRow row);
    }

    private PairSorts() {}

    public static <K, V> JavaPairRDD<K, V> sort(JavaPairRDD<K, V> pairs, Direction direction, boolean global) {
        return sort(pairs, direction, global, OptionalLong.empty(), (value, row) -> value);
    }

    public static <K, V> JavaPairRDD<K, Tuple2<V, Long>> sortWithIndex(JavaPairRDD<K, V> pairs, Direction direction) {
        return sort(
                pairs,
                direction,
                true,
                OptionalLong.of(0),
                (value, row) -> new Tuple2<>(value, row.getLong(row.numFields() - 1)));
    }

    private static <K, V, R> JavaPairRDD<K, R> sort(
            JavaPairRDD<K, V> pairs,
            Direction direction,
            boolean global,
            OptionalLong firstIndex,
            PairReader<V, R> reader) {
        List<String> classes = classesOfFirstPair(pairs);
        ValueColumns key = new ValueColumns(known(classes.get(0)), 0);
        ValueColumns value = new ValueColumns(known(classes.get(1)), 2);
        boolean isTime = TIMES.containsKey(key.expected());
        if (!isTime && !TYPES.containsKey(key.expected())) {
            throw unsupported("the keys are of " + classes.get(0)
                    + ", but must be numbers, booleans, strings, dates or timestamps.");
        }
        StructType schema = new StructType()
                .add("key", key.type())
                .add("keyBytes", DataTypes.BinaryType)
                .add("value", value.type())
                .add("valueBytes", DataTypes.BinaryType);
        StructType columns =
                isTime ? schema.add("seconds", DataTypes.LongType).add("nanos", DataTypes.IntegerType) : schema;
        JavaRDD<Object> rows = pairs.mapPartitions(partition -> {
            SerializerInstance serializer = SparkEnv.get().serializer().newInstance();
            GenericInternalRow row = new GenericInternalRow(columns.size());
            return new Cursor<Object>(
                    () -> partition.hasNext() ? write(partition.next(), key, value, row, serializer) : null);
        });
        Seq<Attribute> attributes = Scala.cast(DataTypeUtils.toAttributes(columns));
        boolean ascends = direction == Direction.ASCEND;
        Seq<SortOrder> order = Scala.seq((isTime ? Stream.of(SECONDS, NANOS) : Stream.of(0))
                .map(ordinal -> new SortOrder(
                        attributes.apply(ordinal),
                        ascends ? Ascending$.MODULE$ : Descending$.MODULE$,
                        ascends ? NullsFirst$.MODULE$ : NullsLast$.MODULE$,
                        Scala.seqOf()))
                .toList());
        RDD<InternalRow> sorted = sortRows(rows.rdd(), attributes, order, global, firstIndex);
        return sorted.toJavaRDD().mapPartitionsToPair(partition -> {
            SerializerInstance serializer = SparkEnv.get().serializer().newInstance();
            return new Cursor<>(() -> {
                InternalRow row = partition.hasNext() ? partition.next() : null;
                return row == null
                        ? null
                        : new Tuple2<K, R>(
                                readKey(key, row, serializer), reader.read(value.read(row, serializer), row));
            });
        });
    }

    /**
     * Returns the class names of the key and value of the first pair whose key is not null, since the generic types are
     * erased. The names are collected as bytes, which need no registration with Kryo.
     */
    private static List<String> classesOfFirstPair(JavaPairRDD<?, ?> pairs) {
        byte[][] first = (byte[][]) pairs.filter(pair -> pair._1() != null)
                .map(pair -> (pair._1().getClass().getName() + " "
                                + (pair._2() == null ? Object.class : pair._2().getClass()).getName())
                        .getBytes(StandardCharsets.UTF_8))
                .rdd()
                .retag(byte[].class)
                .take(1);
        return first.length == 0
                ? List.of(Long.class.getName(), Object.class.getName())
                : List.of(new String(first[0], StandardCharsets.UTF_8).split(" ", 2));
    }

    private static Class<?> known(String className) {
        return Stream.concat(TYPES.keySet().stream(), TIMES.keySet().stream())
                .filter(type -> type.getName().equals(className))
                .findAny()
                .orElse(Object.class);
    }

    /** Sorts the rows. A global sort adds a last column: the row's position, or its index if the rows are numbered. */
    private static RDD<InternalRow> sortRows(
            RDD<?> rows, Seq<Attribute> columns, Seq<SortOrder> order, boolean global, OptionalLong firstIndex) {
        Settings settings = Settings.of(rows.context().conf());
        if (!global) {
            return ExternalSorter.sortPartitions(rows, SortSchema.of(columns, order, false), settings, null);
        }
        int ranges = Math.max(1, rows.getNumPartitions());
        RangeShuffle shuffle = new RangeShuffle(
                rows,
                SortSchema.of(columns, order, true),
                ranges,
                firstIndex,
                firstIndex.isPresent()
                        ? PartitionsRdd.Repeats.IF_INPUT_KEEPS_ORDER
                        : PartitionsRdd.Repeats.AS_ITS_INPUT,
                ShuffleMetrics.create(rows.context()));
        Attribute position = SortOrders.bigint("position");
        SortSchema received =
                SortSchema.of(Scala.concat(columns, Scala.seqOf(position)), SortOrders.thenBy(order, position), false);
        return ExternalSorter.sortPartitions(shuffle.read(ranges), received, settings, null);
    }

    @SuppressWarnings({"unchecked", "TypeParameterUnusedInFormals"}) // It is of the class that write() was given.
    private static <K> K readKey(ValueColumns key, InternalRow row, SerializerInstance serializer) {
        Function<Instant, Object> time = TIMES.get(key.expected());
        return time == null || row.isNullAt(SECONDS)
                ? key.read(row, serializer)
                : (K) time.apply(Instant.ofEpochSecond(row.getLong(SECONDS), row.getInt(NANOS)));
    }

    private static InternalRow write(
            Tuple2<?, ?> pair,
            ValueColumns key,
            ValueColumns value,
            GenericInternalRow row,
            SerializerInstance serializer) {
        Object given = pair._1();
        if (given != null && given.getClass() != key.expected()) {
            throw unsupported("the keys must be of one class, but there are "
                    + key.expected().getName() + " and " + given.getClass().getName() + ".");
        }
        boolean isTime = row.numFields() > SECONDS;
        key.write(isTime ? null : given, row, serializer);
        value.write(pair._2(), row, serializer);
        if (given instanceof String text && row.isNullAt(0)) {
            row.update(0, UTF8String.fromString(text));
        }
        if (isTime) {
            Instant time = given == null ? null : instantOf(given);
            row.update(SECONDS, time == null ? null : time.getEpochSecond());
            row.update(NANOS, time == null ? null : time.getNano());
        }
        return row;
    }

    private static Instant instantOf(Object time) {
        if (time instanceof java.sql.Date date) {
            return Instant.ofEpochMilli(date.getTime());
        }
        if (time instanceof LocalDate date) {
            return date.atStartOfDay().toInstant(ZoneOffset.UTC);
        }
        if (time instanceof LocalDateTime local) {
            return local.toInstant(ZoneOffset.UTC);
        }
        return time instanceof java.sql.Timestamp stamp ? stamp.toInstant() : (Instant) time;
    }

    private static GpuOpsException unsupported(String detail) {
        return Errors.in(ExternalSorter.NAME, ErrorClass.UNSUPPORTED_TYPE.error("%s", detail));
    }
}
