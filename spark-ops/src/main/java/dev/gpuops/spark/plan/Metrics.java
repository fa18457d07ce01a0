package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.TaskWork;
import java.io.Serializable;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.ToLongFunction;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.execution.metric.SQLMetrics;
import scala.jdk.javaapi.CollectionConverters;

/** The SQL metrics of a plan node that uses the device. */
public final class Metrics implements Serializable {
    private static final long serialVersionUID = 1L;

    private enum Unit {
        COUNT,
        BYTES,
        NANOS
    }

    private record Definition(String key, String label, Unit unit, ToLongFunction<TaskWork> value) {}

    private static final List<Definition> ALL = List.of(
            new Definition("numInputRows", "number of input rows", Unit.COUNT, TaskWork::rows),
            new Definition("numBatches", "number of batches", Unit.COUNT, TaskWork::batches),
            new Definition(
                    "bytesToDevice",
                    "bytes to the device",
                    Unit.BYTES,
                    work -> work.stream().bytesUploaded()),
            new Definition(
                    "bytesFromDevice",
                    "bytes from the device",
                    Unit.BYTES,
                    work -> work.stream().bytesDownloaded()),
            new Definition("pageableBytes", "bytes copied without pinned memory", Unit.BYTES, TaskWork::pageableBytes),
            new Definition("peakOffHeap", "peak off-heap memory", Unit.BYTES, TaskWork::peakHostBytes),
            new Definition("packTime", "time packing", Unit.NANOS, TaskWork::packNanos),
            new Definition(
                    "copyTime",
                    "time copying",
                    Unit.NANOS,
                    work -> work.stream().copyNanos()),
            new Definition(
                    "computeTime",
                    "time computing",
                    Unit.NANOS,
                    work -> work.stream().computeNanos()),
            new Definition(
                    "waitTime",
                    "time waiting for the device",
                    Unit.NANOS,
                    work -> work.stream().waitNanos()));

    private final Map<String, SQLMetric> byKey = new HashMap<>();

    public Metrics(SparkContext context) {
        for (Definition metric : ALL) {
            byKey.put(
                    metric.key(),
                    switch (metric.unit()) {
                        case COUNT -> SQLMetrics.createMetric(context, metric.label());
                        case BYTES -> SQLMetrics.createSizeMetric(context, metric.label(), -1);
                        case NANOS -> SQLMetrics.createNanoTimingMetric(context, metric.label(), -1);
                    });
        }
    }

    public scala.collection.immutable.Map<String, SQLMetric> asScala() {
        return scala.collection.immutable.Map.from(CollectionConverters.asScala(byKey));
    }

    public void add(TaskWork work) {
        ALL.forEach(metric -> Objects.requireNonNull(byKey.get(metric.key()))
                .add(metric.value().applyAsLong(work)));
    }
}
