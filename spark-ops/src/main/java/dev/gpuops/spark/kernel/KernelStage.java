package dev.gpuops.spark.kernel;

import java.io.Serializable;
import java.util.List;

/**
 * An intermediate column that a {@code gpu_kernel} computes before its result, for later kernels to read.
 * {@link Stages} explains why.
 */
sealed interface KernelStage extends Serializable {
    /** One field of a stage's column, as an operand. */
    record Field(int stage, List<Integer> fields) implements Serializable {}

    KernelProgram program();

    record Stored(KernelProgram program) implements KernelStage {}

    /** A stage whose program computes arrays of counts, which the host then expands into {@link Places}. */
    record Expanded(KernelProgram program) implements KernelStage {}

    /**
     * A loop that the host runs. Each iteration first recomputes the stage {@code active}, and the loop ends if that is
     * all NULL. Otherwise the program computes the next value of the stage {@code state}.
     */
    record Repeated(KernelProgram program, int state, int active) implements KernelStage {}
}
