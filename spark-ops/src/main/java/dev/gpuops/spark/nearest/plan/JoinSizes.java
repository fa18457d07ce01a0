package dev.gpuops.spark.nearest.plan;

import dev.gpuops.spark.plan.Scala;
import java.io.Serializable;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.adaptive.LogicalQueryStage;
import org.apache.spark.sql.execution.columnar.InMemoryRelation;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.FractionalType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.UserDefinedType;

/**
 * The estimated bytes of the two sides of a join, or NaN where Spark has no estimate.
 *
 * <p>Spark's estimate begins with the size of what is read, and counts an array that the query computes as one element. So
 * it is about right for stored vectors, but hundreds of times too small for computed ones, such as a UDF's embeddings.
 */
public record JoinSizes(double queries, double base) implements Serializable {
    /** Without a size, Spark gives the greatest long, which each projection then scales down. */
    private static final double UNKNOWN_FROM = Long.MAX_VALUE / 1e4;

    /** What a computed vector is taken to hold. Too much costs a shuffle, where too little can cost the driver its heap. */
    private static final int COMPUTED_VECTOR_BYTES = 1024 * Float.BYTES;

    /** As in Spark's estimate. */
    private static final int ROW_OVERHEAD_BYTES = 8;

    static JoinSizes of(GpuNearestJoin join) {
        return new JoinSizes(bytesOf(join.queries), bytesOf(join.base));
    }

    /** The ratio of the sizes, also where a side is empty. It is 1 if either is unknown. */
    double baseToQueries() {
        return Double.isNaN(base + queries) ? 1 : (base + 1) / (queries + 1);
    }

    private static double bytesOf(LogicalPlan side) {
        double estimate = side.stats().sizeInBytes().toDouble();
        if (estimate >= UNKNOWN_FROM) {
            return Double.NaN;
        }
        if (readsVectors(side)) {
            return estimate;
        }
        double rows = estimate / (ROW_OVERHEAD_BYTES + side.schema().defaultSize());
        return estimate + rows * COMPUTED_VECTOR_BYTES;
    }

    /** Whether a side's vectors are stored, as numbers or as text. A cache or a query stage that is not filled yet is as its query. */
    static boolean readsVectors(LogicalPlan plan) {
        if (plan instanceof LogicalQueryStage stage && !stage.stats().isRuntime()) {
            return readsVectors(stage.logicalPlan());
        }
        if (plan instanceof InMemoryRelation cache && !cache.cacheBuilder().isCachedColumnBuffersLoaded()) {
            return readsVectors(cache.cacheBuilder().logicalPlan());
        }
        if (plan.expressions().exists(tree -> Scala.anywhere(tree, JoinSizes::parsesVector))) {
            return true;
        }
        return plan.children().isEmpty()
                ? plan.schema().existsRecursively(JoinSizes::isVector)
                : Scala.list(plan.children()).stream().anyMatch(JoinSizes::readsVectors);
    }

    private static boolean parsesVector(Expression expression) {
        return expression instanceof Cast cast
                && isVector(cast.dataType())
                && cast.child().dataType() instanceof ArrayType texts
                && texts.elementType() instanceof StringType;
    }

    private static boolean isVector(DataType type) {
        return type instanceof UserDefinedType
                || (type instanceof ArrayType array && array.elementType() instanceof FractionalType);
    }
}
