package dev.gpuops.spark.nearest.exec;

import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.execution.Cursor;
import dev.gpuops.spark.execution.Shuffles;
import dev.gpuops.spark.plan.Scala;
import java.io.IOException;
import java.io.Serializable;
import java.util.Comparator;
import java.util.Iterator;
import java.util.function.ToLongFunction;
import org.apache.spark.SparkEnv;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.execution.UnsafeExternalRowSorter;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.unsafe.types.UTF8String;
import org.apache.spark.util.collection.unsafe.sort.PrefixComparators;
import org.apache.spark.util.collection.unsafe.sort.RecordComparator;
import scala.Tuple2;
import scala.jdk.javaapi.CollectionConverters;

/** Moves and orders the join's rows with Spark's own shuffle and its spilling sorter. */
public final class RowExchange {
    private RowExchange() {}

    /**
     * Gives each row its position, as {@link JoinSide#numbered} describes, and sends it to one of so many partitions: by its
     * key if it has one, and otherwise in turn.
     *
     * @param dropsNullKeys whether to leave out the rows that can match nothing
     */
    static JavaRDD<byte[]> scatter(RDD<Object> input, JoinSide side, int partitions, boolean dropsNullKeys) {
        // Positions depend on the input's order. Told so, Spark repeats the whole stage if a retry may have changed it.
        RDD<Tuple2<Integer, byte[]>> addressed = input.mapPartitionsWithIndex(
                new Addressing(side.numbered(), partitions, dropsNullKeys), false, true, Scala.tag(Tuple2.class));
        return Shuffles.send(JavaPairRDD.fromJavaRDD(addressed.toJavaRDD()), partitions);
    }

    private record Addressing(JoinSide side, int partitions, boolean dropsNullKeys)
            implements scala.Function2<
                            Object,
                            scala.collection.Iterator<Object>,
                            scala.collection.Iterator<Tuple2<Integer, byte[]>>>,
                    Serializable {
        @Override
        public scala.collection.Iterator<Tuple2<Integer, byte[]>> apply(
                Object partition, scala.collection.Iterator<Object> input) {
            Iterator<InternalRow> rows = CollectionConverters.asJava(input.flatMap(Addressing::rowsOf));
            UnsafeProjection toUnsafe = UnsafeProjection.create(side.schema());
            UnsafeRow position = UnsafeRow.createFromByteArray(2 * Long.BYTES, 1);
            position.setLong(0, JoinSide.firstPosition((Integer) partition) - 1);
            JoinedRow numbered = new JoinedRow();
            return CollectionConverters.asScala(new Cursor<>(() -> {
                while (rows.hasNext()) {
                    position.setLong(0, position.getLong(0) + 1);
                    UnsafeRow row = toUnsafe.apply(numbered.apply(rows.next(), position));
                    if (side.hasKey() && !row.isNullAt(side.key())) {
                        return new Tuple2<>(
                                Math.floorMod(side.keyOf(row).hashCode(), partitions),
                                row.copy().getBytes());
                    }
                    if (!side.hasKey() || !dropsNullKeys) {
                        return new Tuple2<>(
                                partitionOf(position.getLong(0), partitions),
                                row.copy().getBytes());
                    }
                }
                return null;
            }));
        }

        private static scala.collection.Iterator<InternalRow> rowsOf(Object next) {
            return next instanceof ColumnarBatch batch
                    ? CollectionConverters.asScala(batch.rowIterator())
                    : scala.collection.Iterator$.MODULE$.single((InternalRow) next);
        }
    }

    /** Round-robin partitioning, in which each input partition begins at another output partition. */
    static int partitionOf(long position, int partitions) {
        return Math.floorMod(position + position / JoinSide.firstPosition(1), partitions);
    }

    /** Reads records as rows. One {@code UnsafeRow} is reused, so each is valid until the next. */
    public static Iterator<UnsafeRow> rows(Iterator<byte[]> records, StructType schema) {
        UnsafeRow view = new UnsafeRow(schema.size());
        return new Cursor<>(() -> {
            if (!records.hasNext()) {
                return null;
            }
            byte[] record = records.next();
            view.pointTo(record, record.length);
            return view;
        });
    }

    /** The rows that {@link #scatter} sent to a partition, by key and then by position. */
    static Iterator<InternalRow> inOrder(Iterator<byte[]> records, JoinSide side) {
        ToLongFunction<InternalRow> position = row -> row.getLong(side.position());
        Comparator<InternalRow> byPosition = Comparator.comparingLong(position);
        return side.hasKey()
                ? sort(
                        rows(records, side.schema()),
                        side.schema(),
                        row -> side.keyOf(row).hashCode(),
                        Comparator.comparing(side::keyOf, UTF8String::binaryCompare)
                                .thenComparing(byPosition))
                : sort(rows(records, side.schema()), side.schema(), position, byPosition);
    }

    /** Sorts by the prefix {@code first}, and rows with equal prefixes by {@code then}. */
    static Iterator<InternalRow> sort(
            Iterator<UnsafeRow> rows,
            StructType schema,
            ToLongFunction<InternalRow> first,
            Comparator<InternalRow> then) {
        UnsafeExternalRowSorter.PrefixComputer prefixes = new UnsafeExternalRowSorter.PrefixComputer() {
            private final Prefix prefix = new Prefix();

            @Override
            public Prefix computePrefix(InternalRow row) {
                prefix.value = first.applyAsLong(row);
                return prefix;
            }
        };
        long pageBytes = SparkEnv.get().memoryManager().pageSizeBytes();
        try {
            return CollectionConverters.asJava(UnsafeExternalRowSorter.createWithRecordComparator(
                            schema,
                            () -> new RowOrder(schema.size(), then),
                            PrefixComparators.LONG,
                            prefixes,
                            pageBytes,
                            false)
                    .sort(CollectionConverters.asScala(rows)));
        } catch (IOException e) {
            throw Errors.rethrow(e);
        }
    }

    private static final class RowOrder extends RecordComparator {
        private final UnsafeRow left;
        private final UnsafeRow right;
        private final Comparator<InternalRow> order;

        RowOrder(int fields, Comparator<InternalRow> order) {
            this.left = new UnsafeRow(fields);
            this.right = new UnsafeRow(fields);
            this.order = order;
        }

        @Override
        public int compare(
                Object leftBase, long leftOffset, int leftLength, Object rightBase, long rightOffset, int rightLength) {
            // The lengths include the sorter's own header, and nothing here needs them.
            left.pointTo(leftBase, leftOffset, 0);
            right.pointTo(rightBase, rightOffset, 0);
            return order.compare(left, right);
        }
    }
}
