package dev.gpuops.spark.kernel;

import java.io.Serializable;
import java.util.List;

/** A column that a {@code gpu_kernel} computes before its result, for later kernels to read. {@link Stages} tells why. */
sealed interface KernelStage extends Serializable {
    /** One field of a stage's column, as an operand. */
    record Field(int stage, List<Integer> fields) implements Serializable {}

    KernelProgram program();

    record Stored(KernelProgram program) implements KernelStage {}

    /** The program gives arrays of counts, and the host makes {@link Places} of them. */
    record Expanded(KernelProgram program) implements KernelStage {}

    /**
     * The program gives the next value of the stage {@code state}, and runs again and again. Before each turn, the stage
     * {@code active} is computed anew, and the turns end when that is all NULL.
     */
    record Repeated(KernelProgram program, int state, int active) implements KernelStage {}
}
