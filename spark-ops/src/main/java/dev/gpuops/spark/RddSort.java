package dev.gpuops.spark;

import dev.gpuops.Direction;
import dev.gpuops.ErrorClass;
import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Rdds;
import dev.gpuops.spark.sort.SortFunctions;
import org.apache.spark.api.java.JavaRDD;
import scala.Tuple2;

/**
 * Sorts each array of an RDD, as {@code gpu_sort} does. Each option returns a new instance. For an RDD as a whole, see
 * {@link GpuOps#sort(JavaPairRDD, Direction)}.
 *
 * <pre>{@code
 * JavaRDD<double[][]> sorted = RddSort.of(double[][].class).dim(1).direction(Direction.DESCEND).sort(matrices);
 * }</pre>
 *
 * @param <T> a rectangular array of primitive numbers. A null array gives a null result.
 */
public final class RddSort<T> {
    private final Class<T> type;
    private final int dimension;
    private final Direction direction;
    private final boolean unsigned;
    private final int k;

    private RddSort(Class<T> type, int dimension, Direction direction, boolean unsigned, int k) {
        this.type = type;
        this.dimension = dimension;
        this.direction = direction;
        this.unsigned = unsigned;
        this.k = k;
    }

    /** Creates an ascending sort along the first dimension whose size is not 1. */
    public static <T> RddSort<T> of(Class<T> type) {
        return new RddSort<>(type, -1, Direction.ASCEND, false, Integer.MAX_VALUE);
    }

    /** Sets the dimension to sort along, counting from 0. Dimension 0 sorts each column of a matrix. */
    public RddSort<T> dim(int dimension) {
        if (dimension < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error("RddSort: dim counts from 0, but is %d.", dimension);
        }
        return new RddSort<>(type, dimension, direction, unsigned, k);
    }

    public RddSort<T> direction(Direction direction) {
        return new RddSort<>(type, dimension, direction, unsigned, k);
    }

    /** Keeps only the first k elements along the sorted dimension. */
    public RddSort<T> k(int k) {
        if (k < 1) {
            throw ErrorClass.INVALID_ARGUMENT.error("RddSort: k is %d, but must be at least 1.", k);
        }
        return new RddSort<>(type, dimension, direction, unsigned, k);
    }

    /** Reads the bits of integers as unsigned. */
    public RddSort<T> unsigned() {
        return new RddSort<>(type, dimension, direction, true, k);
    }

    public JavaRDD<T> sort(JavaRDD<T> arrays) {
        return Rdds.map(arrays, graph(false), type);
    }

    /**
     * Returns each sorted array with its values' original indices along the sorted dimension, from 0. {@code I} is an
     * array of ints with the same depth as {@code T}.
     */
    public <I> JavaRDD<Tuple2<T, I>> sortWithIndices(JavaRDD<T> arrays) {
        return Rdds.map(arrays, graph(true), Tuple2.class);
    }

    private CallGraph graph(boolean withIndices) {
        return CallGraph.of(SortFunctions.forJava(type, unsigned, dimension, direction, k, withIndices));
    }
}
