package dev.gpuops.spark.kernel;

import dev.gpuops.ElementType;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import java.io.Serializable;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.ToLongFunction;
import java.util.stream.IntStream;

/** A kernel, with the {@link Binding} of each of its buffers and parameters. */
record BoundKernel(Kernel kernel, List<Binding> buffers, List<Binding> parameters) implements Serializable {
    /** Builds a kernel, and declares each buffer or parameter when it is first used. */
    static final class Builder {
        final KernelBuilder kernel = new KernelBuilder();
        private final Map<Binding, Integer> buffers = new LinkedHashMap<>();
        private final Map<Binding, Value> parameters = new LinkedHashMap<>();
        private int outputs;

        Value load(Binding binding, ElementType type, Value position) {
            return kernel.load(buffers.computeIfAbsent(binding, unused -> kernel.buffer(type)), position);
        }

        Value parameter(Binding binding) {
            return parameters.computeIfAbsent(binding, unused -> kernel.parameter(Type.LONG));
        }

        /** Adds an output, and returns its number. */
        int store(ElementType type, Value value) {
            int buffer = kernel.buffer(type);
            buffers.put(new Binding(Binding.Kind.OUTPUT, outputs, 0), buffer);
            kernel.store(
                    buffer,
                    value.type() == Type.BOOLEAN ? value.select(kernel.constant(1), kernel.constant(0)) : value);
            return outputs++;
        }

        BoundKernel build() {
            return new BoundKernel(kernel.build(), List.copyOf(buffers.keySet()), List.copyOf(parameters.keySet()));
        }
    }

    /** Whether the kernel's outputs depend only on its parameters. */
    boolean isFormula() {
        return kernel.steps().stream()
                .noneMatch(step -> step.op() == Op.LOAD || step.op() == Op.INDEX || step.op() == Op.LOOP);
    }

    /** Computes the outputs on the host, for a kernel of which {@code isFormula} is true. */
    int[] evaluate(ToLongFunction<Binding> arguments) {
        List<Kernel.Step> steps = kernel.steps();
        long[] values = new long[steps.size()];
        IntStream.Builder outputs = IntStream.builder();
        for (int i = 0; i < values.length; i++) {
            Kernel.Step step = steps.get(i);
            List<Integer> operands = step.operands();
            switch (step.op()) {
                case CONSTANT -> values[i] = step.number();
                case PARAMETER -> values[i] = arguments.applyAsLong(parameters.get((int) step.number()));
                case SELECT -> values[i] = values[operands.get(values[operands.get(0)] != 0 ? 1 : 2)];
                case STORE -> outputs.add((int) values[operands.get(0)]);
                default ->
                    values[i] = step.op()
                            .onBits(steps.get(operands.get(0)).type())
                            .applyAsLong(values[operands.get(0)], values[operands.get(operands.size() - 1)]);
            }
        }
        return outputs.build().toArray();
    }
}
