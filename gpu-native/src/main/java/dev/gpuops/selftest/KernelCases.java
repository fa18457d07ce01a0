package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.KernelCall;
import dev.gpuops.Launch;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** Self-test cases for generated kernels: every operation on every type that it takes, and every type of buffer. */
final class KernelCases {
    /** The tolerance for inexact functions. CUDA's and Java's results are each within a few ulps of the true value. */
    private static final int INEXACT_ULPS = 8;

    private KernelCases() {}

    static List<CheckCase> all(int large) {
        List<CheckCase> cases = new ArrayList<>();
        for (ElementType type : List.of(ElementType.INT64, ElementType.FLOAT32, ElementType.FLOAT64)) {
            cases.add(everyOperation(type));
        }
        for (int threads : new int[] {32, 256, 1024}) {
            for (int lanes : CheckCase.around(threads)) {
                cases.add(everyBuffer(threads, lanes));
            }
        }
        cases.add(new CheckCase(
                "kernel",
                large + " lanes",
                trial -> run(trial, formula(ElementType.FLOAT64), trial.reals(ElementType.FLOAT64, large))));
        cases.add(new CheckCase(
                "kernel",
                "a loop of 50 steps",
                trial -> run(trial, logisticMap(ElementType.FLOAT64, 50), trial.reals(ElementType.FLOAT64, 257))));
        cases.add(new CheckCase("kernel", "a check that one lane fails", trial -> {
            KernelBuilder builder = new KernelBuilder();
            builder.failIf(builder.index().equalTo(builder.constant(256)), 1);
            trial.expect(ErrorClass.CHECK_FAILED, () -> trial.stream().run(KernelCall.of(builder.build(), 257)));
        }));
        return cases;
    }

    private static CheckCase everyOperation(ElementType type) {
        KernelBuilder builder = new KernelBuilder();
        Value x = builder.load(builder.buffer(type), builder.index());
        Value y = builder.load(builder.buffer(type), builder.index());
        List<Op> stored = new ArrayList<>();
        for (Op op : Op.values()) {
            applied(() -> x.apply(op)).or(() -> applied(() -> x.apply(op, y))).ifPresent(value -> {
                Value number =
                        value.type() == Type.BOOLEAN ? value.select(builder.constant(1), builder.constant(0)) : value;
                builder.store(
                        builder.buffer(
                                number.type() == Type.LONG
                                        ? ElementType.INT64
                                        : number.type() == Type.FLOAT ? ElementType.FLOAT32 : ElementType.FLOAT64),
                        number);
                stored.add(op);
            });
        }
        Kernel kernel = builder.build();
        int lanes = 257;
        return new CheckCase("kernel", "every operation on " + type, trial -> {
            for (int round = 0; round < (type.isInteger() ? 1 : 2); round++) {
                List<DeviceBuffer> buffers = new ArrayList<>();
                for (ElementType each : kernel.buffers()) {
                    buffers.add(
                            buffers.size() >= 2
                                    ? trial.allocate(each, lanes)
                                    : round == 0 ? trial.anyBits(type, lanes) : trial.reals(type, lanes));
                }
                trial.stream().run(KernelCall.of(kernel, lanes, buffers.toArray(DeviceBuffer[]::new)));
                for (int i = 0; i < stored.size(); i++) {
                    trial.result(
                            stored.get(i).name(),
                            buffers.get(2 + i),
                            stored.get(i).isExact() ? 0 : INEXACT_ULPS);
                }
            }
        });
    }

    /** Returns the operation's value, or empty if the operation does not accept its operands. */
    private static Optional<Value> applied(Supplier<Value> operation) {
        try {
            return Optional.of(operation.get());
        } catch (GpuOpsException unsupported) {
            return Optional.empty();
        }
    }

    /**
     * A case with a buffer of every type. Each lane loads the next lane's element, so the last lane loads past the end
     * of the buffer.
     */
    private static CheckCase everyBuffer(int threads, int lanes) {
        Set<ElementType> types = EnumSet.range(ElementType.INT8, ElementType.FLOAT64);
        KernelBuilder builder = new KernelBuilder();
        for (ElementType type : types) {
            Value next = builder.load(builder.buffer(type), builder.index().plus(builder.constant(1)));
            builder.store(builder.buffer(type), next.plus(next));
        }
        Kernel kernel = builder.build();
        return new CheckCase("kernel", "every type of buffer, " + lanes + " lanes in blocks of " + threads, trial -> {
            DeviceBuffer[] buffers = types.stream()
                    .flatMap(type -> Stream.of(trial.anyBits(type, lanes), trial.allocate(type, lanes)))
                    .toArray(DeviceBuffer[]::new);
            trial.stream()
                    .run(KernelCall.of(kernel, lanes, buffers).withLaunch(new Launch(false, threads, 0, List.of())));
            for (int i = 1; i < buffers.length; i += 2) {
                trial.result(buffers[i].type().name(), buffers[i]);
            }
        });
    }

    /** Runs a kernel that has one floating-point input buffer and one output buffer, and records the output. */
    static void run(Trial trial, Kernel kernel, DeviceBuffer input) {
        DeviceBuffer output = trial.allocate(input.type(), input.length());
        trial.stream().run(KernelCall.of(kernel, input.length(), input, output));
        trial.result("the output", output);
    }

    /** A kernel that computes {@code x * x / (i + 2)}, where i is the lane's index. */
    static Kernel formula(ElementType type) {
        KernelBuilder builder = new KernelBuilder();
        Value x = builder.load(builder.buffer(type), builder.index());
        builder.store(
                builder.buffer(type),
                x.times(x).dividedBy(builder.index().plus(builder.constant(2)).to(x.type())));
        return builder.build();
    }

    /** Repeats {@code y = r y (1 - y)}, which magnifies any difference in rounding. */
    static Kernel logisticMap(ElementType type, int steps) {
        KernelBuilder builder = new KernelBuilder();
        Value rate = builder.load(builder.buffer(type), builder.index()).apply(Op.ABS);
        Value one = builder.constant(1.0).to(rate.type());
        List<Value> last = builder.loop(
                builder.constant(steps),
                List.of(builder.constant(0.3).to(rate.type())),
                (i, y) -> List.of(rate.times(y.get(0)).times(one.minus(y.get(0)))));
        builder.store(builder.buffer(type), last.get(0));
        return builder.build();
    }
}
