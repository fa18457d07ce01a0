package dev.gpuops.spark;

import dev.gpuops.Layout;
import dev.gpuops.Overflow;
import dev.gpuops.Scalar;
import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Rdds;
import dev.gpuops.spark.matmul.RddProduct;
import java.util.List;
import java.util.Optional;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaRDDLike;
import scala.Tuple2;
import scala.Tuple3;

/**
 * Matrix multiply for RDDs of plain Java values. Each option returns a new instance, and means what it does in SQL.
 *
 * <pre>{@code
 * JavaRDD<double[][]> products = RddMatmul.of(double[][].class).transpose("TN").multiply(pairs);
 * Optional<float[]> gram = RddMatmul.of(float[].class).strided(64, 64, 1).sum(vectorPairs);
 * }</pre>
 *
 * @param <T> the type of the operands and of the result. A null operand gives a null result, and sums skip it.
 */
public final class RddMatmul<T> {
    private final Class<T> type;
    private final RddProduct product;

    private RddMatmul(Class<T> type, RddProduct product) {
        this.type = type;
        this.product = product;
    }

    /**
     * Creates a multiplication for operands of the given type: a matrix such as {@code int[][]}, a batch such as
     * {@code int[][][]}, or MLlib's {@code Matrix}. With {@link #strided}, the type is a flat array or MLlib's
     * {@code Vector}.
     */
    public static <T> RddMatmul<T> of(Class<T> type) {
        return new RddMatmul<>(type, RddProduct.of(type));
    }

    /** Sets op(a) and op(b), with one letter for each: N (unchanged), T (transposed) or C (conjugate transposed). */
    public RddMatmul<T> transpose(String letters) {
        return with(product.withTranspose(letters));
    }

    /**
     * Sets the factor of the product. For integer operands it must be a whole number, since the result has the
     * operands' type.
     */
    public RddMatmul<T> alpha(Scalar alpha) {
        return with(product.with(product.options().withAlpha(alpha)));
    }

    /** The factor of c in {@link #multiplyAdd}, which is 1 by default. */
    public RddMatmul<T> beta(Scalar beta) {
        return with(product.with(product.options().withBeta(beta)));
    }

    /** Sets what happens when an integer result overflows. The default is {@link Overflow#ERROR}. */
    public RddMatmul<T> overflow(Overflow overflow) {
        return with(product.with(product.options().withOverflow(overflow)));
    }

    /** Reads and returns the bits of integers as unsigned. */
    public RddMatmul<T> unsigned() {
        return with(
                new RddProduct(type, product.options(), true, product.complex(), product.sizes(), product.strides()));
    }

    /**
     * Treats the innermost arrays as interleaved complex numbers: re, im, re, im. Sizes and strides count complex
     * numbers, not their parts.
     */
    public RddMatmul<T> complex() {
        return with(
                new RddProduct(type, product.options(), product.unsigned(), true, product.sizes(), product.strides()));
    }

    /** Treats each flat array as matrices stored back to back, where op(a) is m by k and op(b) is k by n. */
    public RddMatmul<T> strided(int m, int n, int k) {
        List<Long> sizes = List.of((long) m, (long) n, (long) k);
        return with(new RddProduct(
                type, product.options(), product.unsigned(), product.complex(), sizes, product.strides()));
    }

    /** Sets the distance, in elements, between the starts of consecutive {@link #strided} matrices in a and in b. */
    public RddMatmul<T> strides(long a, long b) {
        return with(new RddProduct(
                type, product.options(), product.unsigned(), product.complex(), product.sizes(), List.of(a, b)));
    }

    /** The order of elements in {@link #strided} matrices. */
    public RddMatmul<T> layout(Layout layout) {
        return with(product.with(product.options().withLayout(layout)));
    }

    /** {@code alpha * op(a) * op(b)} for each pair (a, b), in order. */
    public JavaRDD<T> multiply(JavaPairRDD<T, T> pairs) {
        return Rdds.map(pairs.rdd().toJavaRDD(), graph("RddMatmul", false, false, pairs), type);
    }

    /** {@code alpha * op(a) * op(b) + beta * c} for each triple (a, b, c), in order. */
    public JavaRDD<T> multiplyAdd(JavaRDD<Tuple3<T, T, T>> triples) {
        return Rdds.map(triples, graph("RddMatmul", true, false, triples), type);
    }

    /** {@link #multiply} for the values of a keyed RDD, which keeps its keys and its partitioner. */
    public <K> JavaPairRDD<K, T> multiplyValues(JavaPairRDD<K, Tuple2<T, T>> pairs) {
        return Rdds.mapValues(pairs, graph("RddMatmul", false, false, pairs));
    }

    /** The sum of all products, or empty if there is none. */
    public Optional<T> sum(JavaPairRDD<T, T> pairs) {
        CallGraph graph = graph("RddMatmul.sum", false, true, pairs);
        return Optional.ofNullable(type.cast(Rdds.aggregate(pairs.rdd().toJavaRDD(), graph)));
    }

    /** The sum of the products of each key. Only partial sums are shuffled. */
    public <K> JavaPairRDD<K, T> sumByKey(JavaPairRDD<K, Tuple2<T, T>> pairs) {
        return Rdds.aggregateByKey(pairs, graph("RddMatmul.sumByKey", false, true, pairs), type);
    }

    private RddMatmul<T> with(RddProduct changed) {
        return new RddMatmul<>(type, changed);
    }

    private CallGraph graph(String name, boolean hasC, boolean sum, JavaRDDLike<?, ?> input) {
        return product.graph(name, hasC, sum, input.context().conf());
    }
}
