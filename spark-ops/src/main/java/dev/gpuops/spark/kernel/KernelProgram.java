package dev.gpuops.spark.kernel;

import java.io.Serializable;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The kernels that compute one column.
 *
 * @param general the kernel with a lane for each row, for any batch
 * @param regular the kernel with a lane for each innermost element, for regular batches. It is null unless the result's
 *     sizes can be computed from the operands' sizes alone.
 * @param sizes computes the result's sizes from the operands' sizes
 * @param rank the number of array levels in the result
 * @param operands the operands that the program reads, numbered as in a {@link Binding}
 */
record KernelProgram(
        LevelKernel general, @Nullable LevelKernel regular, BoundKernel sizes, int rank, Set<Integer> operands)
        implements Serializable {}
