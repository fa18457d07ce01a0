package dev.gpuops.spark.plan;

import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.execution.ColumnarToRowExec;
import org.apache.spark.sql.execution.InputAdapter;
import org.apache.spark.sql.execution.RowToColumnarExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.WholeStageCodegenExec;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.jspecify.annotations.Nullable;

/** The base class of our physical nodes that have one child and use a device. It holds the {@link Metrics} that they all report. */
public abstract class UnaryExec extends OneChildExec {
    private static final long serialVersionUID = 1L;

    private @Nullable Metrics metrics;

    protected UnaryExec(SparkPlan child) {
        super(child);
    }

    /**
     * Executes the child, as columnar batches if it produces them and otherwise as rows. Spark's conversion nodes
     * between the two formats are bypassed.
     */
    protected final RDD<Object> input() {
        return rowsOrBatches(child);
    }

    /** The static form of {@code input()}, for a node that cannot extend this class. */
    @SuppressWarnings("unchecked")
    public static RDD<Object> rowsOrBatches(SparkPlan child) {
        SparkPlan source = child instanceof WholeStageCodegenExec stage ? stage.child() : child;
        if (source instanceof ColumnarToRowExec toRows) {
            SparkPlan columns = toRows.child() instanceof InputAdapter adapter ? adapter.child() : toRows.child();
            return (RDD<Object>) (RDD<?>) columns.executeColumnar();
        }
        SparkPlan input = child instanceof RowToColumnarExec toColumns ? toColumns.child() : child;
        boolean columnar = input instanceof GpuProjectExec project
                ? project.canGiveBatches()
                : input.supportsColumnar() && !input.supportsRowBased();
        return (RDD<Object>) (RDD<?>) (columnar ? input.executeColumnar() : input.execute());
    }

    @Override
    public final scala.collection.immutable.Map<String, SQLMetric> metrics() {
        return gpuMetrics().asScala();
    }

    protected final synchronized Metrics gpuMetrics() {
        if (metrics == null) {
            metrics = new Metrics(sparkContext());
        }
        return metrics;
    }
}
