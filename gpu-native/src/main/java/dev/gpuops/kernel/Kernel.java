package dev.gpuops.kernel;

import dev.gpuops.ElementType;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * The program that each lane of a launch runs, built by {@link KernelBuilder}. Equal kernels are compiled once. A
 * kernel holds only operations and numbers, so no text can be injected into the source that is generated from it.
 */
public final class Kernel implements Serializable {
    private static final long serialVersionUID = 1L;

    /**
     * Internal: one operation, whose operands are the indices of earlier steps.
     *
     * <p>A loop is this sequence of steps: a STATE for each loop variable, with the initial value as its operand; a
     * LOOP, whose operand is the iteration count and whose value is the counter; the body; an ASSIGN for each STATE;
     * and an END.
     *
     * @param number a constant's bits, the index of a parameter or a buffer, or a check's code
     */
    public record Step(Op op, Type type, List<Integer> operands, long number) implements Serializable {}

    private final List<Step> steps;
    private final List<ElementType> buffers;
    private final int parameters;

    /**
     * The steps encoded as longs, for {@code equals} and {@code hashCode}. Every launch looks up its compiled kernel,
     * and longs compare far faster than records.
     */
    private transient volatile long @Nullable [] numbers;

    Kernel(List<Step> steps, List<ElementType> buffers, int parameters) {
        this.steps = List.copyOf(steps);
        this.buffers = List.copyOf(buffers);
        this.parameters = parameters;
    }

    /** Internal: the steps in order, for back ends to compile or run. */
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
