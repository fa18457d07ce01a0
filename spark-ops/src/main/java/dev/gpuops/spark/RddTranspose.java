package dev.gpuops.spark;

import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Rdds;
import dev.gpuops.spark.transpose.Transposition;
import org.apache.spark.api.java.JavaRDD;

/**
 * Swaps the last two dimensions of each array of an RDD, as {@code gpu_transpose} does.
 *
 * <pre>{@code
 * JavaRDD<double[][]> flipped = RddTranspose.of(double[][].class).transpose(matrices);
 * }</pre>
 *
 * @param <T> a rectangular array of primitive numbers. A null array gives a null result.
 */
public final class RddTranspose<T> {
    private final Class<T> type;
    private final Transposition operator;

    private RddTranspose(Class<T> type, boolean complex, boolean conjugates) {
        this.type = type;
        this.operator = Transposition.forJava(type, complex, conjugates);
    }

    public static <T> RddTranspose<T> of(Class<T> type) {
        return new RddTranspose<>(type, false, false);
    }

    /** Returns a new instance that treats each row as interleaved complex numbers: re, im, re, im. */
    public RddTranspose<T> complex(boolean conjugates) {
        return new RddTranspose<>(type, true, conjugates);
    }

    public JavaRDD<T> transpose(JavaRDD<T> arrays) {
        return Rdds.map(arrays, CallGraph.of(operator), type);
    }
}
