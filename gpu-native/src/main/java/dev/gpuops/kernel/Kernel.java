package dev.gpuops.kernel;

import dev.gpuops.ElementType;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * What each lane of a launch computes, as {@link KernelBuilder} gives it. Equal kernels are compiled once. A kernel holds
 * only operations and numbers, so no text can reach the source that is generated from it.
 */
public final class Kernel implements Serializable {
    private static final long serialVersionUID = 1L;

    /**
     * Internal: one operation, whose operands are earlier steps. A loop is its STATEs, each with its first value; a LOOP,
     * which has the count and gives the counter; the body; an ASSIGN for each state; and an END.
     *
     * @param number a constant's bits, or which parameter, buffer or check it is
     */
    public record Step(Op op, Type type, List<Integer> operands, long number) implements Serializable {}

    private final List<Step> steps;
    private final List<ElementType> buffers;
    private final int parameters;

    /** The steps as plain numbers. Each launch looks its kernel up, and these compare far faster than records. */
    private transient volatile long @Nullable [] numbers;

    Kernel(List<Step> steps, List<ElementType> buffers, int parameters) {
        this.steps = List.copyOf(steps);
        this.buffers = List.copyOf(buffers);
        this.parameters = parameters;
    }

    /** Internal: for back ends. */
    public List<Step> steps() {
        return steps;
    }

    /** The type of each buffer that a launch must give. */
    public List<ElementType> buffers() {
        return buffers;
    }

    /** How many parameters a launch must give. */
    public int parameters() {
        return parameters;
    }

    public boolean writes(int buffer) {
        for (Step step : steps) {
            if (step.op() == Op.STORE && step.number() == buffer) {
                return true;
            }
        }
        return false;
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return this == other
                || (other instanceof Kernel that
                        && Arrays.equals(numbers(), that.numbers())
                        && buffers.equals(that.buffers)
                        && parameters == that.parameters);
    }

    @Override
    public int hashCode() {
        return Arrays.hashCode(numbers());
    }

    @SuppressWarnings("EnumOrdinal") // The numbers never leave this JVM.
    private long[] numbers() {
        long[] known = numbers;
        if (known == null) {
            LongStream.Builder all = LongStream.builder();
            for (Step step : steps) {
                all.add(step.op().ordinal() << 16
                        | step.type().ordinal() << 8
                        | step.operands().size());
                all.add(step.number());
                for (int operand : step.operands()) {
                    all.add(operand);
                }
            }
            known = all.build().toArray();
            numbers = known;
        }
        return known;
    }
}
