package dev.gpuops.spark;

import dev.gpuops.AtomicOp;
import dev.gpuops.spark.atomics.AtomicFunctions;
import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.execution.Rdds;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import scala.Product;
import scala.Tuple2;
import scala.Tuple3;
import scala.Tuple4;

/**
 * Atomic updates of each array of an RDD, as {@code gpu_atomic} does them. Each result is a pair: the updated
 * array, and the old value that each update read.
 *
 * <pre>{@code
 * JavaRDD<Tuple2<int[], int[]>> valuesAndOld = RddAtomics.of(int[].class).update(AtomicOp.MAX, targetsAndOperands);
 * }</pre>
 *
 * @param <T> an array of ints, longs, floats or doubles. A null operand gives a null result.
 */
public final class RddAtomics<T> {
    private final Class<T> type;
    private final boolean unsigned;

    private RddAtomics(Class<T> type, boolean unsigned) {
        this.type = type;
        this.unsigned = unsigned;
    }

    public static <T> RddAtomics<T> of(Class<T> type) {
        return new RddAtomics<>(type, false);
    }

    /** Reads the bits of integers as unsigned. */
    public RddAtomics<T> unsigned() {
        return new RddAtomics<>(type, true);
    }

    /** Updates each row's target element by element: in a row (target, operands), operand i is applied to element i. */
    public JavaRDD<Tuple2<T, T>> update(AtomicOp op, JavaPairRDD<T, T> rows) {
        return run(op, rows.rdd().toJavaRDD(), false, false);
    }

    /**
     * Updates each row's target at given indices. A row is (target, operands, indices), all flat arrays, and operand i
     * is applied to {@code target[indices[i]]}. Indices count from 0.
     */
    public JavaRDD<Tuple2<T, T>> updateAt(AtomicOp op, JavaRDD<Tuple3<T, T, int[]>> rows) {
        return run(op, rows, true, false);
    }

    /** {@link AtomicOp#CAS} for each (target, operands, compare). */
    public JavaRDD<Tuple2<T, T>> compareAndSwap(JavaRDD<Tuple3<T, T, T>> rows) {
        return run(AtomicOp.CAS, rows, false, true);
    }

    /** {@link AtomicOp#CAS} for each (target, operands, indices, compare) of flat arrays. */
    public JavaRDD<Tuple2<T, T>> compareAndSwapAt(JavaRDD<Tuple4<T, T, int[], T>> rows) {
        return run(AtomicOp.CAS, rows, true, true);
    }

    private <R extends Product> JavaRDD<Tuple2<T, T>> run(
            AtomicOp op, JavaRDD<R> rows, boolean indexed, boolean compares) {
        Operator update = AtomicFunctions.forJava(op, type, unsigned, indexed, compares);
        return Rdds.map(rows, CallGraph.of(update), Tuple2.class);
    }
}
