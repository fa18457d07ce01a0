package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.TaskWork;
import java.io.Serializable;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.execution.metric.SQLMetrics;
import scala.jdk.javaapi.CollectionConverters;

/** The SQL metrics of a plan node that uses the device. */
public final class Metrics implements Serializable {
    private static final long serialVersionUID = 1L;

    private final Map<String, SQLMetric> byKey = new HashMap<>();

    public Metrics(SparkContext context) {
        byKey.put("numInputRows", SQLMetrics.createMetric(context, "number of input rows"));
        byKey.put("numBatches", SQLMetrics.createMetric(context, "number of batches"));
        byKey.put("bytesToDevice", SQLMetrics.createSizeMetric(context, "bytes to the device", -1));
        byKey.put("bytesFromDevice", SQLMetrics.createSizeMetric(context, "bytes from the device", -1));
        byKey.put("pageableBytes", SQLMetrics.createSizeMetric(context, "bytes copied without pinned memory", -1));
        byKey.put("peakOffHeap", SQLMetrics.createSizeMetric(context, "peak off-heap memory", -1));
        byKey.put("packTime", SQLMetrics.createNanoTimingMetric(context, "time packing", -1));
        byKey.put("copyTime", SQLMetrics.createNanoTimingMetric(context, "time copying", -1));
        byKey.put("computeTime", SQLMetrics.createNanoTimingMetric(context, "time computing", -1));
        byKey.put("waitTime", SQLMetrics.createNanoTimingMetric(context, "time waiting for the device", -1));
    }

    /** The metrics of a node that searches for neighbours. */
    public static Metrics ofSearch(SparkContext context) {
        Metrics metrics = new Metrics(context);
        metrics.byKey.put("pairsInBytes", SQLMetrics.createMetric(context, "pairs multiplied in bytes"));
        metrics.byKey.put("pairsInFloats", SQLMetrics.createMetric(context, "pairs multiplied in floats"));
        metrics.byKey.put("pairsInDoubles", SQLMetrics.createMetric(context, "pairs multiplied in doubles"));
        metrics.byKey.put("pairsScored", SQLMetrics.createMetric(context, "pairs scored exactly"));
        return metrics;
    }

    public scala.collection.immutable.Map<String, SQLMetric> asScala() {
        return scala.collection.immutable.Map.from(CollectionConverters.asScala(byKey));
    }

    public void add(TaskWork work) {
        add("numInputRows", work.rows());
        add("numBatches", work.batches());
        add("bytesToDevice", work.stream().bytesUploaded());
        add("bytesFromDevice", work.stream().bytesDownloaded());
        add("pageableBytes", work.pageableBytes());
        add("peakOffHeap", work.peakHostBytes());
        add("packTime", work.packNanos());
        add("copyTime", work.stream().copyNanos());
        add("computeTime", work.stream().computeNanos());
        add("waitTime", work.stream().waitNanos());
        if (byKey.containsKey("pairsScored")) {
            add("pairsInBytes", work.searches().inBytes());
            add("pairsInFloats", work.searches().inFloats());
            add("pairsInDoubles", work.searches().inDoubles());
            add("pairsScored", work.searches().scored());
        }
    }

    private void add(String key, long value) {
        Objects.requireNonNull(byKey.get(key)).add(value);
    }
}
