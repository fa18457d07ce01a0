package dev.gpuops.cpu.kernel;

import dev.gpuops.Spi.KernelJob;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.Kernel.Step;
import dev.gpuops.kernel.Op;
import dev.gpuops.memory.Simd;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;

/**
 * Chooses how the CPU runs each kernel, and caches the prepared kernel for all tasks and queries of the JVM.
 * Thread-safe.
 *
 * <p>Most kernels do little arithmetic for each element, and a {@link ScalarKernel} is fast from their first batch.
 * SIMD needs tiles to be copied in and out, and takes the JIT far longer to compile, so {@link LaneInterpreter} pays
 * only for kernels with much arithmetic. The interpreter also runs the kernels that are too large for one generated
 * method.
 */
public final class KernelCache {
    private static final int MOST_KERNELS = 256;

    /** From this many operations with a vector instruction, SIMD pays even with no loop. */
    private static final int MANY_OPERATIONS = 80;

    private static final Map<Kernel, Consumer<KernelJob>> KERNELS = new ConcurrentHashMap<>();

    private KernelCache() {}

    public static void run(KernelJob job) {
        if (KERNELS.size() > MOST_KERNELS) {
            KERNELS.clear();
        }
        KERNELS.computeIfAbsent(job.call().kernel(), KernelCache::prepare).accept(job);
    }

    private static Consumer<KernelJob> prepare(Kernel kernel) {
        ScalarKernel scalar = gainsFromSimd(kernel.steps()) && Simd.AVAILABLE ? null : ScalarCompiler.compile(kernel);
        if (scalar != null) {
            return scalar;
        }
        LaneProgram program = new LaneProgram(kernel, LaneOps::of);
        return job -> LaneInterpreter.run(job, program);
    }

    /**
     * Whether a kernel gains from SIMD: either it has no loop and many vectorizable operations, or it has a loop with
     * the same count in all lanes and only vectorizable operations in its body.
     */
    static boolean gainsFromSimd(List<Step> steps) {
        boolean[] uniform = Steps.uniform(steps);
        boolean hasLoop = false;
        boolean isInVectorLoop = false;
        int operations = 0;
        for (int i = 0; i < steps.size(); i++) {
            Step step = steps.get(i);
            if (step.op() == Op.LOOP) {
                hasLoop = true;
                isInVectorLoop = uniform[step.operands().get(0)];
            } else if (step.op() == Op.END && isInVectorLoop) {
                return true;
            } else if (BasicBlock.takes(step.op(), Steps.operandType(steps, step))) {
                operations += uniform[i] ? 0 : 1;
            } else if (step.op() != Op.ASSIGN) {
                isInVectorLoop = false;
            }
        }
        return !hasLoop && operations >= MANY_OPERATIONS;
    }
}
