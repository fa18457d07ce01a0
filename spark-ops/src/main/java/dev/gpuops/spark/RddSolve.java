package dev.gpuops.spark;

import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Rdds;
import dev.gpuops.spark.solve.Solve;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;

/**
 * Solves {@code a x = b} for each pair of an RDD, as {@code gpu_solve} does.
 *
 * <pre>{@code
 * JavaRDD<double[]> solutions = RddSolve.of(double[].class).solve(matricesAndVectors);
 * }</pre>
 *
 * @param <T> the type of b and x: a vector or a matrix of floats or doubles
 */
public final class RddSolve<T> {
    private final Class<T> type;
    private final boolean singularIsNull;

    private RddSolve(Class<T> type, boolean singularIsNull) {
        this.type = type;
        this.singularIsNull = singularIsNull;
    }

    public static <T> RddSolve<T> of(Class<T> type) {
        return new RddSolve<>(type, false);
    }

    /** Returns a new instance that gives null for a singular a, instead of raising an error. */
    public RddSolve<T> singularIsNull() {
        return new RddSolve<>(type, true);
    }

    /** Solves each system (a, b). {@code A} is a matrix with the same element type as b. A null a or b gives null. */
    public <A> JavaRDD<T> solve(JavaPairRDD<A, T> systems) {
        return Rdds.map(systems.rdd().toJavaRDD(), CallGraph.of(Solve.forJava(type, singularIsNull)), type);
    }
}
