package dev.gpuops.spark;

import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Value;
import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.execution.Rdds;
import dev.gpuops.spark.kernel.ArrayKernel;
import dev.gpuops.spark.settings.Settings;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.apache.spark.api.java.JavaRDD;

/**
 * Runs a kernel from {@link KernelBuilder} over each array of an RDD, with a lane for each element.
 *
 * <pre>{@code
 * JavaRDD<double[]> squares = RddKernel.map(vectors, double[].class, double[].class, lane -> lane.value().times(lane.value()));
 * }</pre>
 */
public final class RddKernel {
    /**
     * The values available to a lane, which computes one element of the result.
     *
     * @param value the lane's element of the input array
     * @param index that element's index in the array, in row-major order and from 0
     * @param length the total number of elements in the array
     * @param at returns the array's element at any index, or 0 if the index is out of bounds
     */
    public record Lane(KernelBuilder builder, Value value, Value index, Value length, UnaryOperator<Value> at) {}

    private RddKernel() {}

    /**
     * Applies a kernel to each array. {@code type} and {@code resultType} are rectangular arrays of primitive numbers,
     * of the same depth. The body runs once, on the driver, to build the kernel.
     */
    public static <T, R> JavaRDD<R> map(
            JavaRDD<T> arrays, Class<T> type, Class<R> resultType, Function<Lane, Value> body) {
        Operator kernel = ArrayKernel.of(
                type,
                resultType,
                Settings.of(arrays.context().conf()),
                (builder, index, length, at) -> body.apply(new Lane(builder, at.apply(index), index, length, at)));
        return Rdds.map(arrays, CallGraph.of(kernel), resultType);
    }
}
