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

    /** Of all elements to one number, which is null if there are none. */
    public static <T> RddReduce<T> of(ReduceOp op, Class<T> type) {
        return new RddReduce<>(op, type, Reduction.ALL);
    }

    /** A new instance, which reduces along one dimension. It counts from 0, which gives a result for each column. */
    public RddReduce<T> dim(int dimension) {
        if (dimension < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error("RddReduce: dim counts from 0, but is %d.", dimension);
        }
        return new RddReduce<>(op, type, dimension);
    }

    /** {@code R} is the array that is left, or a boxed number. Sums and products are longs or doubles. */
    public <R> JavaRDD<R> reduce(JavaRDD<T> arrays, Class<R> resultType) {
        CallGraph graph = CallGraph.of(Reduction.forJava(op, type, dimension, resultType));
        return Rdds.map(arrays, graph, resultType);
    }
}
