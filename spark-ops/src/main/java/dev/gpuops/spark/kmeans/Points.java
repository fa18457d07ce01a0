package dev.gpuops.spark.kmeans;

import dev.gpuops.DeviceStream;
import dev.gpuops.Metric;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.execution.Cursor;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.settings.Settings;
import java.io.Serializable;
import java.util.List;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.storage.StorageLevel;

/** The points of a k-means, cached as {@link PointBlock}s until this is closed. Centres are arrays of vectors back to back. */
public final class Points implements AutoCloseable {
    /** A task's work on its blocks. */
    @FunctionalInterface
    public interface BlockWork<T> extends Serializable {
        T run(int partition, Iterable<AssignedBlock> blocks);
    }

    private final String name;
    private final JavaRDD<byte[]> blocks;
    private final Metric metric;
    private final Settings settings;
    private final long count;
    private final int width;

    /**
     * Reads and caches the points.
     *
     * @param name the caller's, which begins any error
     * @param metric l2, or the cosine for points of unit length
     */
    public Points(String name, JavaRDD<byte[]> blocks, Metric metric, Settings settings) {
        this.name = name;
        this.blocks = blocks.persist(StorageLevel.MEMORY_AND_DISK());
        this.metric = metric;
        this.settings = settings;
        try {
            List<int[]> shapes = this.blocks
                    .map(bytes -> new int[] {new PointBlock(bytes).count(), new PointBlock(bytes).width()})
                    .collect();
            count = shapes.stream().mapToLong(shape -> shape[0]).sum();
            width = shapes.isEmpty() ? 0 : shapes.get(0)[1];
            for (int[] shape : shapes) {
                if (shape[1] != width) {
                    throw Errors.in(name, PointBlock.differentWidths(width, shape[1]));
                }
            }
        } catch (Exception e) {
            close();
            throw e;
        }
    }

    public long count() {
        return count;
    }

    public int width() {
        return width;
    }

    Metric metric() {
        return metric;
    }

    JavaRDD<PointBlock> blocks() {
        return blocks.map(PointBlock::new);
    }

    /** Finds each point's nearest centre, and gives the result of some work for each partition. */
    public <T> List<T> collect(double[] centres, BlockWork<T> work) {
        return run(centres, work, JavaRDD::collect);
    }

    /** The same for results that are added up. */
    double[] sum(double[] centres, BlockWork<double[]> work) {
        return run(centres, work, parts -> parts.treeReduce(PointVectors::add));
    }

    private <T, R> R run(double[] centres, BlockWork<T> work, java.util.function.Function<JavaRDD<T>, R> action) {
        Broadcast<double[]> shared =
                JavaSparkContext.fromSparkContext(blocks.context()).broadcast(centres);
        try {
            return action.apply(assigned(name, blocks, shared, metric, settings, work));
        } finally {
            shared.unpersist(false);
        }
    }

    private static <T> JavaRDD<T> assigned(
            String name,
            JavaRDD<byte[]> blocks,
            Broadcast<double[]> centres,
            Metric metric,
            Settings settings,
            BlockWork<T> work) {
        return blocks.mapPartitionsWithIndex(
                (partition, own) -> {
                    DeviceStream stream = TaskDevice.open(name, settings, 1, done -> {}).stream();
                    Iterable<AssignedBlock> assigned = () -> new Cursor<>(() -> own.hasNext()
                            ? AssignedBlock.of(new PointBlock(own.next()), centres.value(), metric, stream)
                            : null);
                    return List.of(Devices.within(name, () -> work.run(partition, assigned)))
                            .iterator();
                },
                false);
    }

    @Override
    public void close() {
        blocks.unpersist(false);
    }
}
