package dev.gpuops.spark.execution;

import java.util.List;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import scala.jdk.javaapi.CollectionConverters;

/** Spark's generated projections, for the running task. */
public final class Projections {
    private Projections() {}

    /** Evaluates bound expressions into an {@code UnsafeRow}, which is valid until the next row. */
    public static UnsafeProjection unsafe(List<Expression> bound) {
        UnsafeProjection projection = (UnsafeProjection)
                UnsafeProjection.create(CollectionConverters.asScala(bound).toList());
        projection.initialize(TaskContext.getPartitionId());
        return projection;
    }
}
