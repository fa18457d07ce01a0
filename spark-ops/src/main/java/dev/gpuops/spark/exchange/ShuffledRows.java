package dev.gpuops.spark.exchange;

import dev.gpuops.spark.plan.Scala;
import java.util.stream.IntStream;
import org.apache.spark.HashPartitioner;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.CoalescedPartitionSpec;
import org.apache.spark.sql.execution.ShufflePartitionSpec;
import org.apache.spark.sql.execution.UnsafeRowSerializer;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeExec;
import scala.Option;
import scala.Product2;

/** A shuffle of rows, and the way to read it. */
public interface ShuffledRows {
    ShuffleDependency<Object, InternalRow, InternalRow> dependency();

    /** Reads one partition for each of the specs. */
    RDD<InternalRow> read(ShufflePartitionSpec[] specs);

    /** Reads the first {@code partitions} shuffle partitions, each as one partition of the result. */
    default RDD<InternalRow> read(int partitions) {
        return read(IntStream.range(0, partitions).mapToObj(ShuffledRows::only).toArray(ShufflePartitionSpec[]::new));
    }

    static ShufflePartitionSpec only(int partition) {
        return new CoalescedPartitionSpec(partition, partition + 1, Option.empty());
    }

    /**
     * Sends each {@code UnsafeRow} to the partition whose id is its key. Spark takes no checksum of these rows, so a
     * retried map task may give other bytes, as long as they mean the same.
     */
    static ShuffleDependency<Object, InternalRow, InternalRow> send(
            RDD<Product2<Object, InternalRow>> addressed, int fields, int partitions, ShuffleMetrics metrics) {
        return new ShuffleDependency<>(
                addressed,
                new HashPartitioner(partitions),
                new UnsafeRowSerializer(fields, null),
                Option.empty(),
                Option.empty(),
                false,
                ShuffleExchangeExec.createShuffleWriteProcessor(metrics.asScala()),
                Scala.tag(Object.class),
                Scala.tag(InternalRow.class),
                Scala.tag(InternalRow.class));
    }
}
