package dev.gpuops.cpu.kernel;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.ElementType;
import dev.gpuops.GpuOpsException;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Random;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;

/**
 * Compares the generated SIMD loops and the interpreter with each operation's scalar definition. The tests call the
 * generated loops directly, because the interpreter switches to one only after the JIT has made it fast.
 */
class FusedLoopTest {
    private static final int LANES = 64;
    private static final List<Op> OPS = List.of(
            Op.ADD,
            Op.SUBTRACT,
            Op.MULTIPLY,
            Op.DIVIDE,
            Op.SQRT,
            Op.EQUAL,
            Op.LESS,
            Op.LESS_OR_EQUAL,
            Op.AND,
            Op.OR,
            Op.XOR,
            Op.NOT,
            Op.WRAP,
            Op.TO_DOUBLE,
            Op.SELECT,
            Op.SELECT);

    @Property(tries = 150, seed = "1", shrinking = ShrinkingMode.OFF)
    void aBlockGivesTheSameBitsAllThreeWays(@ForAll long seed) {
        Random random = new Random(seed);
        Kernel kernel = randomKernel(random);
        LaneProgram simd = new LaneProgram(kernel, LaneOps::of);
        LaneProgram scalar = new LaneProgram(kernel, LaneOps::byDefinition);
        List<long[]> expected = run(scalar, false, seed);
        assertThat(Stream.of(simd.blocks).filter(Objects::nonNull)).isNotEmpty();
        assertThat(run(simd, false, seed)).containsExactlyElementsOf(expected);
        assertThat(run(simd, true, seed)).containsExactlyElementsOf(expected);
    }

    /**
     * Runs the program on random inputs, and returns the lanes of each value that it stores. With {@code fused}, each
     * basic block runs as its generated loop.
     */
    private static List<long[]> run(LaneProgram program, boolean fused, long seed) {
        Random random = new Random(seed);
        long[][] tiles = new long[program.tiles][LANES];
        List<long[]> stored = new ArrayList<>();
        for (LaneProgram.Instruction instruction : program.setUp) {
            Arrays.fill(tiles[instruction.tiles()[0]], instruction.step().number());
        }
        for (int at = 0; at < program.body.length; at++) {
            BasicBlock block = program.blocks[at];
            if (fused && block != null) {
                assertThat(block.candidate().run(tiles, LANES)).isEqualTo(-1);
                at += block.instructions.size() - 1;
            } else if (program.body[at].step().op() == Op.STORE) {
                stored.add(LongStream.of(tiles[program.body[at].tiles()[1]])
                        .map(bits -> Double.doubleToLongBits(Double.longBitsToDouble(bits)))
                        .toArray());
            } else {
                run(program.body[at], tiles, random);
            }
        }
        return stored;
    }

    @Example
    void aFailedCheckStopsBeforeItsVectorIsStored() {
        KernelBuilder builder = new KernelBuilder();
        Value next = builder.index().plus(builder.constant(1));
        builder.failIf(builder.index().equalTo(builder.constant(40)), 0);
        builder.store(builder.buffer(ElementType.INT64), next);
        LaneProgram program = new LaneProgram(builder.build(), LaneOps::of);
        long[][] tiles = new long[program.tiles][LANES];
        Stream.of(program.setUp)
                .forEach(constant ->
                        Arrays.fill(tiles[constant.tiles()[0]], constant.step().number()));
        Arrays.setAll(tiles[program.body[0].tiles()[0]], lane -> lane);
        assertThat(program.blocks[1].candidate().run(tiles, LANES)).isEqualTo(40);
        assertThat(Arrays.copyOfRange(tiles[program.body[1].tiles()[0]], 39, 41))
                .containsExactly(40, 0);
    }

    @Example
    void aWholeLoopKeepsItsStatesInRegisters() {
        KernelBuilder builder = new KernelBuilder();
        List<Value> last = builder.loop(
                builder.constant(9),
                List.of(builder.index(), builder.constant(1), builder.constant(false)),
                (turn, state) -> List.of(
                        state.get(1),
                        state.get(2).select(state.get(0).plus(state.get(1)), state.get(0)),
                        state.get(2).not()));
        builder.store(builder.buffer(ElementType.INT64), last.get(0).plus(last.get(1)));
        LaneProgram program = new LaneProgram(builder.build(), LaneOps::of);
        long[][] tiles = new long[program.tiles][LANES];
        int[] states = Stream.of(program.body)
                .filter(next -> next.step().op() == Op.STATE)
                .mapToInt(next -> next.tiles()[0])
                .toArray();
        Arrays.setAll(tiles[states[0]], lane -> lane);
        Arrays.fill(tiles[states[1]], 1);
        BasicBlock whole = program.blocks[states.length + 1];
        assertThat(whole.turns).isGreaterThan(1);
        for (int run = 0; run < 2; run++) {
            assertThat(whole.candidate().run(tiles, LANES)).isEqualTo(-1);
        }
        for (int lane = 0; lane < LANES; lane++) {
            long[] pair = {lane, 1};
            for (int turn = 0; turn < 2 * whole.turns; turn++) {
                pair = new long[] {pair[1], pair[0] + turn % 2 * pair[1]};
            }
            assertThat(new long[] {tiles[states[0]][lane], tiles[states[1]][lane]})
                    .isEqualTo(pair);
        }
    }

    private static Kernel randomKernel(Random random) {
        KernelBuilder builder = new KernelBuilder();
        List<Value> values = new ArrayList<>();
        for (ElementType type :
                List.of(ElementType.INT64, ElementType.FLOAT64, ElementType.INT64, ElementType.FLOAT64)) {
            values.add(builder.load(builder.buffer(type), builder.index()));
        }
        values.add(values.get(0).lessThan(values.get(2)));
        while (values.size() < 60) {
            Op op = OPS.get(random.nextInt(OPS.size()));
            Value a = values.get(random.nextInt(values.size()));
            Value b = pick(values, a.type(), random);
            try {
                values.add(
                        op == Op.SELECT
                                ? pick(values, Type.BOOLEAN, random).select(a, b)
                                : op == Op.NOT || op == Op.SQRT || op == Op.TO_DOUBLE ? a.apply(op) : a.apply(op, b));
            } catch (GpuOpsException e) {
                assertThat(e).hasMessageContaining("does not take");
            }
        }
        for (Value value : values.subList(40, 60)) {
            builder.store(
                    builder.buffer(ElementType.FLOAT64),
                    value.type() == Type.BOOLEAN ? value.select(values.get(1), values.get(3)) : value.to(Type.DOUBLE));
        }
        return builder.build();
    }

    private static Value pick(List<Value> values, Type type, Random random) {
        List<Value> fitting =
                values.stream().filter(value -> value.type() == type).toList();
        return fitting.get(random.nextInt(fitting.size()));
    }

    private static void run(LaneProgram.Instruction instruction, long[][] tiles, Random random) {
        int[] places = instruction.tiles();
        if (instruction.operation() != null) {
            instruction
                    .operation()
                    .apply(tiles[places[1]], tiles[places[2]], tiles[places[3]], tiles[places[0]], LANES);
        } else if (instruction.step().op() == Op.LOAD) {
            Arrays.setAll(
                    tiles[places[0]],
                    lane -> random.nextBoolean()
                            ? random.nextLong()
                            : instruction.step().type().isReal()
                                    ? Double.doubleToLongBits(random.nextInt(3) / (random.nextInt(3) - 1.0))
                                    : random.nextInt(3));
        }
    }
}
