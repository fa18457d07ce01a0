package dev.gpuops.spark.kernel;

import java.io.Serializable;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The kernels that compute one column.
 *
 * @param general the kernel with a lane for each row, for any batch
 * @param regular the kernel with a lane for each innermost element, for regular batches whose results' sizes follow from theirs
 * @param sizes how they follow
 * @param rank the result's levels of arrays
 * @param operands those that it reads, as a {@link Binding} numbers them
 */
record KernelProgram(
        LevelKernel general, @Nullable LevelKernel regular, BoundKernel sizes, int rank, Set<Integer> operands)
        implements Serializable {}
