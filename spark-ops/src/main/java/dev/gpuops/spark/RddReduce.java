package dev.gpuops.spark;

import dev.gpuops.ErrorClass;
import dev.gpuops.ReduceOp;
import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Rdds;
import dev.gpuops.spark.reduce.Reduction;
import org.apache.spark.api.java.JavaRDD;

/**
 * Reduces each array of an RDD, as {@code gpu_reduce} does. A sum or a product of integers that does not fit a long is an
 * error.
 *
 * <pre>{@code
 * JavaRDD<double[]> columnSums = RddReduce.of(ReduceOp.ADD, double[][].class).dim(0).reduce(matrices, double[].class);
 * }</pre>
 *
 * @param <T> a rectangular array of primitive numbers. A null array gives a null result.
 */
public final class RddReduce<T> {
    private final ReduceOp op;
    private final Class<T> type;
    private final int dimension;

    private RddReduce(ReduceOp op, Class<T> type, int dimension) {
        this.op = op;
        this.type = type;
        this.dimension = dimension;
    }

    /**
     * Creates a reduction of all elements of an array to one number. The result is null for an array with no elements.
     */
    public static <T> RddReduce<T> of(ReduceOp op, Class<T> type) {
        return new RddReduce<>(op, type, Reduction.ALL);
    }

    /**
     * Returns a new instance that reduces along one dimension. Dimensions count from 0, and dimension 0 of a matrix
     * gives a result for each column.
     */
    public RddReduce<T> dim(int dimension) {
        if (dimension < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error("RddReduce: dim counts from 0, but is %d.", dimension);
        }
        return new RddReduce<>(op, type, dimension);
    }

    /**
     * Reduces each array. {@code R} is an array of the remaining dimensions, or a boxed number if none remains. Sums
     * and products are longs or doubles.
     */
    public <R> JavaRDD<R> reduce(JavaRDD<T> arrays, Class<R> resultType) {
        CallGraph graph = CallGraph.of(Reduction.forJava(op, type, dimension, resultType));
        return Rdds.map(arrays, graph, resultType);
    }
}
