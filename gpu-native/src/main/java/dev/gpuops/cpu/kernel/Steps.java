package dev.gpuops.cpu.kernel;

import dev.gpuops.kernel.Kernel.Step;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import java.util.List;

/** Analyses of a kernel's steps that both the scalar compiler and the lane interpreter need. */
final class Steps {
    private Steps() {}

    static boolean isPure(Step step) {
        return step.op() == Op.SELECT || step.op() == Op.COPY || step.op().compareTo(Op.END) > 0;
    }

    /** For each step, whether its value is the same in all lanes of a launch. */
    static boolean[] uniform(List<Step> steps) {
        boolean[] uniform = new boolean[steps.size()];
        for (int i = 0; i < uniform.length; i++) {
            Step step = steps.get(i);
            Op op = step.op();
            uniform[i] = op == Op.CONSTANT || op == Op.PARAMETER || op == Op.LOAD || (isPure(step) && op != Op.COPY);
            for (int operand : step.operands()) {
                uniform[i] &= uniform[operand];
            }
        }
        return uniform;
    }

    /** The type of a step's last operand, or its own if it has none. */
    static Type operandType(List<Step> steps, Step step) {
        List<Integer> operands = step.operands();
        return operands.isEmpty()
                ? step.type()
                : steps.get(operands.get(operands.size() - 1)).type();
    }

    /**
     * Whether a step divides the lane number by a value that is the same in all lanes, as a kernel does to find a
     * lane's row. Such quotients come in runs of equal values.
     */
    static boolean dividesLaneNumber(List<Step> steps, Step step, boolean[] uniform) {
        return step.op() == Op.DIVIDE
                && steps.get(step.operands().get(0)).op() == Op.INDEX
                && uniform[step.operands().get(1)];
    }
}
