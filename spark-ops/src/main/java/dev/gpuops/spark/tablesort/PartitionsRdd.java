package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.Scala;
import java.io.Serializable;
import org.apache.spark.Partition;
import org.apache.spark.TaskContext;
import org.apache.spark.rdd.DeterministicLevel;
import org.apache.spark.rdd.RDD;
import scala.Enumeration;

/** Maps each partition of an RDD, as {@code mapPartitionsWithIndex} does, and tells Spark what a retry would give. */
final class PartitionsRdd<T> extends RDD<T> {
    private static final long serialVersionUID = 1L;

    /** When a task that runs again gives the same rows. If it may not, Spark also repeats all tasks that read them. */
    enum Repeats {
        /** Whenever its input has the same rows. */
        AS_ITS_INPUT,
        /** Only if its input has them in the same order, which the output of a shuffle does not. */
        IF_INPUT_KEEPS_ORDER,
        NEVER
    }

    /** The work on one partition. */
    @FunctionalInterface
    interface PartitionMapper<T> extends Serializable {
        scala.collection.Iterator<T> run(int partition, scala.collection.Iterator<?> input);
    }

    private final Repeats repeats;
    private final PartitionMapper<T> task;

    PartitionsRdd(RDD<?> input, Class<? super T> type, Repeats repeats, PartitionMapper<T> task) {
        super(input, Scala.tag(type));
        this.repeats = repeats;
        this.task = task;
    }

    private RDD<?> input() {
        return dependencies().head().rdd();
    }

    @Override
    public Partition[] getPartitions() {
        return input().partitions();
    }

    @Override
    public scala.collection.Iterator<T> compute(Partition partition, TaskContext context) {
        return task.run(partition.index(), input().iterator(partition, context));
    }

    @Override
    public Enumeration.Value getOutputDeterministicLevel() {
        Enumeration.Value level = super.getOutputDeterministicLevel();
        boolean differs = repeats == Repeats.NEVER
                || (repeats == Repeats.IF_INPUT_KEEPS_ORDER && !level.equals(DeterministicLevel.DETERMINATE()));
        return differs ? DeterministicLevel.INDETERMINATE() : level;
    }
}
