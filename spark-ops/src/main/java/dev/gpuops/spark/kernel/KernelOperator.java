package dev.gpuops.spark.kernel;

import dev.gpuops.Launch;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.Operator;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Expression;

/**
 * A compiled {@code gpu_kernel}. The kernel also runs on NULL inputs, so those cannot mark a row to skip. Its first
 * operand, the gate, does that instead: it is a constant, which the planner makes NULL for the rows that do not reach
 * the call.
 *
 * @param stageFields the fields of the stages that the kernels read
 * @param checks the node of each error code; see {@link Checks}
 */
record KernelOperator(
        List<Operand> operands,
        Codec result,
        boolean givesNull,
        List<KernelStage> stages,
        List<KernelStage.Field> stageFields,
        KernelProgram program,
        List<Expression> checks,
        Launch launch)
        implements Operator {
    @Override
    public String name() {
        return "gpu_kernel";
    }

    @Override
    public boolean takesNull(int operand) {
        return operand > 0;
    }

    @Override
    public boolean canFail() {
        return !checks.isEmpty();
    }

    @Override
    public Column run(Invocation call) {
        return new StageRun(this, call).result();
    }
}
