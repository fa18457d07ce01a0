package dev.gpuops.spark;

import static org.apache.spark.sql.functions.call_function;
import static org.apache.spark.sql.functions.lit;

import dev.gpuops.spark.errors.SupportedSpark;
import java.util.Arrays;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.catalyst.expressions.NamedArgumentExpression;
import org.apache.spark.sql.classic.ExpressionUtils;

/**
 * The SQL functions, for DataFrames in a session that has GpuOps {@linkplain GpuOps#enable on}. Optional arguments are
 * {@link #named}, with the names and values of SQL.
 *
 * <pre>{@code
 * pairs.select(gpu_matmul(col("a"), col("b"), named("transpose", "TN"), named("c", col("bias"))));
 * vectors.agg(gpu_matmul_strided_sum(col("x"), col("x"), 64, 64, 1));
 * }</pre>
 */
@SuppressWarnings("checkstyle:TypeName") // Named as Spark's own.
public final class functions {
    private functions() {}

    /** The optional argument {@code name => value}, where the value is a {@link Column} or a constant. */
    public static Column named(String name, Object value) {
        SupportedSpark.require();
        return ExpressionUtils.column(new NamedArgumentExpression(name, ExpressionUtils.expression(lit(value))));
    }

    /** {@code alpha * op(a) * op(b) + beta * c}, for each row. */
    public static Column gpu_matmul(Column a, Column b, Column... options) {
        return call("gpu_matmul", options, a, b);
    }

    /** Computes {@code gpu_matmul} on the m by k matrices in the flat array a and the k by n matrices in b. */
    public static Column gpu_matmul_strided(Column a, Column b, int m, int n, int k, Column... options) {
        return gpu_matmul_strided(a, b, lit(m), lit(n), lit(k), options);
    }

    /** Computes {@code gpu_matmul_strided} with m, n and k as columns, so they may differ from row to row. */
    public static Column gpu_matmul_strided(Column a, Column b, Column m, Column n, Column k, Column... options) {
        return call("gpu_matmul_strided", options, a, b, m, n, k);
    }

    /** The aggregate sum of {@link #gpu_matmul}. */
    public static Column gpu_matmul_sum(Column a, Column b, Column... options) {
        return call("gpu_matmul_sum", options, a, b);
    }

    /** The aggregate sum of all matrices of {@link #gpu_matmul_strided}. */
    public static Column gpu_matmul_strided_sum(Column a, Column b, int m, int n, int k, Column... options) {
        return gpu_matmul_strided_sum(a, b, lit(m), lit(n), lit(k), options);
    }

    /** Computes {@code gpu_matmul_strided_sum} with m, n and k as columns, so that k may differ from row to row. */
    public static Column gpu_matmul_strided_sum(Column a, Column b, Column m, Column n, Column k, Column... options) {
        return call("gpu_matmul_strided_sum", options, a, b, m, n, k);
    }

    /**
     * Solves {@code a x = b} for x, where a is a square matrix and b is a vector or a matrix. The option is
     * {@code singular}.
     */
    public static Column gpu_solve(Column a, Column b, Column... options) {
        return call("gpu_solve", options, a, b);
    }

    /**
     * An aggregate: the weights of the least-squares fit of the number y to the vector x. The options are {@code ridge} and
     * {@code singular}.
     */
    public static Column gpu_lstsq(Column x, Column y, Column... options) {
        return call("gpu_lstsq", options, x, y);
    }

    /** Swaps the last two dimensions. The option is {@code conjugate}. */
    public static Column gpu_transpose(Column a, Column... options) {
        return call("gpu_transpose", options, a);
    }

    /** Combines all elements of an array, or with the option {@code dim} those along one dimension. */
    public static Column gpu_reduce(String op, Column a, Column... options) {
        return call("gpu_reduce", options, lit(op), a);
    }

    /**
     * Sorts an array along one dimension. The options are {@code dim}, {@code direction}, {@code k} and
     * {@code unsigned}.
     */
    public static Column gpu_sort(Column a, Column... options) {
        return call("gpu_sort", options, a);
    }

    /**
     * Sorts as {@code gpu_sort} does, and returns {@code struct<values, indices>}. The indices are the values' original
     * positions along the sorted dimension, from 1.
     */
    public static Column gpu_sort_with_indices(Column a, Column... options) {
        return call("gpu_sort_with_indices", options, a);
    }

    /** Updates each row's array, and gives {@code struct<values, old>}. The options are {@code indices}, {@code compare} and {@code unsigned}. */
    public static Column gpu_atomic(String op, Column target, Column operands, Column... options) {
        return call("gpu_atomic", options, lit(op), target, operands);
    }

    /** The aggregate in which all rows update one array of numbers or of vectors. The options are {@code initial} and {@code unsigned}. */
    public static Column gpu_scatter(String op, Column index, Column value, int size, Column... options) {
        return call("gpu_scatter", options, lit(op), index, value, lit(size));
    }

    /**
     * Evaluates {@code expr} as one compiled kernel. The options are {@code fmad}, {@code threads} and {@code blocks}.
     */
    public static Column gpu_kernel(Column expr, Column... options) {
        return call("gpu_kernel", options, expr);
    }

    /**
     * Describes the kernel of {@code gpu_kernel(expr)} as text: its CUDA source, launch shape, registers and spills.
     */
    public static Column gpu_kernel_report(Column expr, Column... options) {
        return call("gpu_kernel_report", options, expr);
    }

    /** {@code cuda} or {@code cpu}: the back end of the task that evaluates it. */
    public static Column gpu_backend() {
        return call("gpu_backend", new Column[0]);
    }

    private static Column call(String name, Column[] options, Column... required) {
        SupportedSpark.require();
        return call_function(
                name,
                Stream.concat(Arrays.stream(required), Arrays.stream(options)).toArray(Column[]::new));
    }
}
