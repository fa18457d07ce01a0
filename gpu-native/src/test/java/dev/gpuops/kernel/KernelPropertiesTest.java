package dev.gpuops.kernel;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.KernelCall;
import dev.gpuops.TestDevice;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.FutureTask;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import net.jqwik.api.constraints.IntRange;

/**
 * Compares kernels made with {@code KernelBuilder} with plain Java. The tests that run on Spark cover each individual
 * operation.
 */
class KernelPropertiesTest {
    private static long[] run(KernelBuilder builder, long[] input, long... parameters) {
        try (DeviceStream stream = TestDevice.DEVICE.openStream();
                DeviceBuffer source = stream.upload(ElementType.INT64, input);
                DeviceBuffer target = stream.allocate(ElementType.INT64, input.length)) {
            stream.run(KernelCall.of(builder.build(), input.length, source, target)
                    .withParameters(parameters)
                    .withFailures((code, details) -> new ArithmeticException(
                            code + " " + details[0] + " " + Double.longBitsToDouble(details[1]))));
            return stream.read(target, new long[input.length]);
        }
    }

    /**
     * Returns an equal value. If {@code isLong}, it is computed through 1,200 operations that cancel out, which make
     * the kernel too large for the CPU back end to generate as one JVM method.
     */
    private static Value lengthened(Value value, boolean isLong, KernelBuilder builder) {
        for (int step = 0; isLong && step < 600; step++) {
            value = value.plus(builder.index()).minus(builder.index());
        }
        return value;
    }

    /**
     * Covers trip counts that differ from lane to lane, loop states that swap places in each iteration, and
     * out-of-bounds loads, which must give 0.
     */
    @Property(tries = 25, seed = "1", shrinking = ShrinkingMode.OFF)
    void nestedLoopsMatchJava(
            @ForAll @IntRange(max = 700) int lanes, @ForAll long seed, @ForAll boolean even, @ForAll boolean isLong) {
        long[] input =
                new Random(seed).longs(lanes, even ? 4 : -2, even ? 5 : 7).toArray();
        KernelBuilder builder = new KernelBuilder();
        int source = builder.buffer(ElementType.INT64);
        Value factor = builder.parameter(Type.LONG);
        Value count = lengthened(builder.load(source, builder.index()), isLong, builder);
        List<Value> last =
                builder.loop(count, List.of(builder.index(), factor, builder.constant(false)), (i, state) -> {
                    Value inner = builder.loop(
                                    count.minus(i),
                                    List.of(state.get(0)),
                                    (j, sum) -> List.of(sum.get(0)
                                            .times(factor)
                                            .plus(builder.load(
                                                    source,
                                                    builder.index().plus(j).minus(i)))))
                            .get(0);
                    return List.of(
                            state.get(1),
                            state.get(2).select(inner, state.get(0)),
                            state.get(2).not());
                });
        builder.store(
                builder.buffer(ElementType.INT64), last.get(0).minus(last.get(1).dividedBy(count)));

        long[] expected = new long[lanes];
        for (int lane = 0; lane < lanes; lane++) {
            long first = lane;
            long second = seed;
            for (int i = 0; i < input[lane]; i++) {
                long inner = first;
                for (int j = 0; j < input[lane] - i; j++) {
                    inner = inner * seed + (lane + j - i >= 0 && lane + j - i < lanes ? input[lane + j - i] : 0);
                }
                long next = i % 2 == 1 ? inner : first;
                first = second;
                second = next;
            }
            expected[lane] = first - (input[lane] == 0 ? 0 : second / input[lane]);
        }
        assertThat(run(builder, input, seed)).isEqualTo(expected);
    }

    @Property
    void aCheckFailsOnlyInALaneThatReachesIt(@ForAll boolean isLong) {
        KernelBuilder builder = new KernelBuilder();
        Value count = lengthened(builder.load(builder.buffer(ElementType.INT64), builder.index()), isLong, builder);
        builder.loop(count, List.of(), (i, state) -> {
            builder.failIf(
                    i.plus(builder.index()).equalTo(builder.constant(3)), 7, builder.index(), builder.constant(0.5));
            return state;
        });
        builder.store(builder.buffer(ElementType.INT64), count);
        assertThat(run(builder, new long[] {3, 2, 1, 0})).containsExactly(3, 2, 1, 0);
        assertThatThrownBy(() -> run(builder, new long[] {3, 3, 1, 0}))
                .hasMessageStartingWith("[GPUOPS_CHECK_FAILED]")
                .hasRootCauseMessage("7 1 0.5");
    }

    @Example
    void aLongChainOfOperationsCompilesOnAThreadWithASmallStack() throws Exception {
        KernelBuilder builder = new KernelBuilder();
        Value input = builder.load(builder.buffer(ElementType.INT64), builder.index());
        Value chain = lengthened(input, true, builder);
        builder.store(builder.buffer(ElementType.INT64), chain.plus(chain));
        FutureTask<long[]> task = new FutureTask<>(() -> run(builder, new long[] {5, 7}));
        new Thread(null, task, "small", 256 << 10).start();
        assertThat(task.get()).containsExactly(10, 14);
    }

    @Example
    void aLongConvertedToALongKeepsItsBits() {
        KernelBuilder builder = new KernelBuilder();
        Value input = builder.load(builder.buffer(ElementType.INT64), builder.index());
        builder.store(builder.buffer(ElementType.INT64), input.apply(Op.TO_LONG));
        assertThat(run(builder, new long[] {Long.MAX_VALUE - 1})).containsExactly(Long.MAX_VALUE - 1);
    }

    @Example
    void misuseIsNamed() {
        KernelBuilder builder = new KernelBuilder();
        int buffer = builder.buffer(ElementType.INT64);
        List<Value> escaped = new ArrayList<>();
        builder.loop(builder.load(buffer, builder.index()), List.of(), (i, state) -> {
            escaped.add(i);
            return state;
        });
        assertThatThrownBy(() -> escaped.get(0).not()).hasMessageContaining("inside the loop that made it");
        assertThatThrownBy(() -> builder.index().plus(builder.constant(1.0)))
                .hasMessageContaining("ADD does not take [LONG, DOUBLE]");
        assertThatThrownBy(() -> builder.store(buffer, builder.index()))
                .hasMessageStartingWith("[GPUOPS_INVALID_ARGUMENT]");
        assertThatThrownBy(() -> run(builder, new long[1])).hasMessageContaining("the kernel takes buffers of [INT64]");
    }
}
