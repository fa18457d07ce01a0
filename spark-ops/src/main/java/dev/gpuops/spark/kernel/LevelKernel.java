package dev.gpuops.spark.kernel;

import java.io.Serializable;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The kernel for one level of the result. It has a lane for each row of a batch, or for each element of one level of the
 * result's arrays. A lane writes its numbers, its NULL flags, and the lengths of its arrays.
 */
record LevelKernel(BoundKernel bound, Output output) implements Serializable {
    static final int NONE = -1;

    /**
     * The indices of the kernel outputs to which a lane writes one value.
     *
     * @param values the output that holds a number, or an array's length, which is -1 for NULL
     * @param nulls the output that holds the NULL flag of a number or a struct, or {@link #NONE} if the value is never
     *     NULL
     * @param elements the kernel for an array's elements
     */
    record Output(
            int values,
            int nulls,
            List<Output> fields,
            @Nullable LevelKernel elements) implements Serializable {}
}
