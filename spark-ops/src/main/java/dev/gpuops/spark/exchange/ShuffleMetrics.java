package dev.gpuops.spark.exchange;

import java.io.Serializable;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.execution.metric.SQLMetrics;
import org.apache.spark.sql.execution.metric.SQLShuffleReadMetricsReporter;
import org.apache.spark.sql.execution.metric.SQLShuffleWriteMetricsReporter;
import scala.jdk.javaapi.CollectionConverters;

/**
 * The SQL metrics of a shuffle: its rows and bytes, and Spark's own shuffle metrics. Where rows travel in batches, Spark's
 * metrics count each batch as one record.
 */
public record ShuffleMetrics(scala.collection.immutable.Map<String, SQLMetric> asScala) implements Serializable {
    private static final String ROWS = "numOutputRows";
    private static final String BYTES = "dataSize";

    public static ShuffleMetrics create(SparkContext context) {
        Map<String, SQLMetric> all = new HashMap<>();
        all.put(ROWS, SQLMetrics.createMetric(context, "number of output rows"));
        all.put(BYTES, SQLMetrics.createSizeMetric(context, "data size", -1));
        all.putAll(CollectionConverters.asJava(SQLShuffleReadMetricsReporter.createShuffleReadMetrics(context)));
        all.putAll(CollectionConverters.asJava(SQLShuffleWriteMetricsReporter.createShuffleWriteMetrics(context)));
        return new ShuffleMetrics(scala.collection.immutable.Map.from(CollectionConverters.asScala(all)));
    }

    public SQLMetric rows() {
        return asScala.apply(ROWS);
    }

    public SQLMetric bytes() {
        return asScala.apply(BYTES);
    }
}
