package dev.gpuops.atomics;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.AtomicOp;
import dev.gpuops.Bits;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Scatter;
import dev.gpuops.Slices;
import dev.gpuops.TestDevice;
import dev.gpuops.Updates;
import dev.gpuops.selftest.KnownAnswers;
import java.math.BigInteger;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.GenerationMode;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;

/** Compares atomic updates and scatters with a serial loop. */
class AtomicPropertiesTest {
    @Provide
    Arbitrary<ElementType> types() {
        return Arbitraries.of(
                ElementType.INT32,
                ElementType.UINT32,
                ElementType.INT64,
                ElementType.UINT64,
                ElementType.FLOAT32,
                ElementType.FLOAT64);
    }

    private static long serial(AtomicOp op, ElementType type, long old, long operand, long compare) {
        boolean real = !type.isInteger();
        long value =
                switch (op) {
                    case ADD -> real ? Bits.of(type, Bits.real(type, old) + Bits.real(type, operand)) : old + operand;
                    case SUB -> real ? Bits.of(type, Bits.real(type, old) - Bits.real(type, operand)) : old - operand;
                    case MIN -> Bits.compare(type, operand, old) < 0 ? operand : old;
                    case MAX -> Bits.compare(type, operand, old) > 0 ? operand : old;
                    case INC -> Bits.compare(ElementType.UINT64, old, operand) < 0 ? old + 1 : 0;
                    case DEC -> old != 0 && Bits.compare(ElementType.UINT64, old, operand) <= 0 ? old - 1 : operand;
                    case EXCH -> operand;
                    case CAS -> old == compare ? operand : old;
                    case AND -> old & operand;
                    case OR -> old | operand;
                    case XOR -> old ^ operand;
                };
        return type.bytes() == 4 ? (int) value : value;
    }

    @Property(generation = GenerationMode.EXHAUSTIVE)
    void distinctSlotsGetWhatALoopGives(
            @ForAll("types") ElementType type, @ForAll AtomicOp op, @ForAll boolean indexed, @ForAll boolean one) {
        Random random = new Random((type + " " + op + indexed + one).hashCode());
        int lists = 1 + random.nextInt(4);
        int size = 1 + random.nextInt(300);
        long[] before = LongStream.generate(() -> Bits.random(type, random))
                .limit((long) lists * size)
                .toArray();
        long[] values = LongStream.generate(() -> Bits.random(type, random))
                .limit(before.length)
                .toArray();
        long[] compares = IntStream.range(0, before.length)
                .mapToLong(i -> random.nextBoolean() ? before[i] : 0)
                .toArray();
        long[] places = IntStream.range(0, size).mapToLong(i -> size - i).toArray();
        try (DeviceStream stream = TestDevice.DEVICE.openStream();
                DeviceBuffer target = KnownAnswers.upload(stream, type, before);
                DeviceBuffer operands = KnownAnswers.upload(stream, type, values);
                DeviceBuffer compare = KnownAnswers.upload(stream, type, compares);
                DeviceBuffer indices =
                        KnownAnswers.upload(stream, one ? ElementType.INT32 : ElementType.INT64, places);
                DeviceBuffer old = stream.allocate(type, before.length)) {
            // The operand lists are in reverse order, so the back end must find them through an offset table, not a
            // stride.
            Slices reversed = Slices.at(
                    operands,
                    LongStream.range(0, lists)
                            .map(list -> (lists - 1 - list) * size)
                            .toArray());
            Updates updates = new Updates(
                    size,
                    reversed,
                    one,
                    indexed ? Slices.of(indices) : null,
                    1,
                    op == AtomicOp.CAS ? Slices.strided(compare, 0, size, lists) : null,
                    one);
            Runnable update = () -> stream.atomic(
                    op, Slices.strided(target, 0, size, lists), size, updates, Slices.strided(old, 0, size, lists));
            if (!op.takes(type)) {
                assertThatThrownBy(update::run)
                        .hasMessageStartingWith("[GPUOPS_UNSUPPORTED_TYPE] atomic: " + op + " does not take " + type);
                return;
            }
            update.run();
            long[] after = KnownAnswers.read(stream, target);
            long[] found = KnownAnswers.read(stream, old);
            for (int i = 0; i < before.length; i++) {
                int list = i / size;
                int slot = indexed ? list * size + size - 1 - i % size : i;
                int position = one ? 0 : i % size;
                long expected = serial(
                        op,
                        type,
                        before[slot],
                        values[(lists - 1 - list) * size + position],
                        compares[list * size + position]);
                assertThat(found[i]).isEqualTo(before[slot]);
                assertThat(canonical(type, after[slot])).as("%d", i).isEqualTo(canonical(type, expected));
            }
        }
    }

    @Property(generation = GenerationMode.EXHAUSTIVE)
    void aScatterGivesWhatALoopGives(
            @ForAll("types") ElementType type, @ForAll AtomicOp op, @ForAll("sizes") int size) {
        if (!op.takes(type)
                || List.of(AtomicOp.SUB, AtomicOp.INC, AtomicOp.DEC, AtomicOp.EXCH, AtomicOp.CAS)
                        .contains(op)) {
            assertThatThrownBy(() -> new Scatter(op, type, size)).isInstanceOf(GpuOpsException.class);
            return;
        }
        Random random = new Random((type + " " + op + size).hashCode());
        Scatter scatter = new Scatter(op, type, size);
        boolean rounds = op == AtomicOp.ADD && !type.isInteger();
        long[] values = LongStream.generate(
                        () -> rounds ? Bits.of(type, random.nextInt(99)) : Bits.random(type, random))
                .limit(9000)
                .toArray();
        long[] places = random.longs(values.length, 0, size).toArray();
        long[] state;
        try (DeviceStream stream = TestDevice.DEVICE.openStream();
                DeviceBuffer operands = KnownAnswers.upload(stream, type, values);
                DeviceBuffer indices = stream.upload(ElementType.INT64, places);
                DeviceBuffer slots = stream.allocate(ElementType.INT64, scatter.stateLength())) {
            stream.clear(scatter, slots);
            stream.scatter(scatter, slots, Updates.of(8000, Slices.of(operands)).at(Slices.of(indices)));
            stream.scatter(
                    scatter,
                    slots,
                    Updates.of(10, Slices.strided(operands, 8000, 10, 100)).at(Slices.strided(indices, 8000, 10, 100)));
            state = KnownAnswers.read(stream, slots);
        }
        ElementType wide = scatter.wideType();
        Map<Long, List<Long>> groups = IntStream.range(0, values.length)
                .boxed()
                .collect(Collectors.groupingBy(
                        i -> places[i],
                        Collectors.mapping(
                                i -> type == ElementType.UINT32
                                        ? values[i] & 0xFFFFFFFFL
                                        : type == ElementType.FLOAT32
                                                ? Bits.of(wide, Bits.real(type, values[i]))
                                                : values[i],
                                Collectors.toList())));
        for (int slot = 0; slot < size; slot++) {
            List<Long> group = groups.getOrDefault((long) slot, List.of());
            long expected =
                    group.stream().reduce((a, b) -> serial(op, wide, a, b, 0)).orElse(scatter.identity());
            assertThat(Bits.compare(wide, state[slot], expected))
                    .as("slot %d", slot)
                    .isZero();
            if (op == AtomicOp.ADD && type.isInteger()) {
                assertThat(exact(type, state[slot])
                                .add(BigInteger.valueOf(state[size + slot]).shiftLeft(64)))
                        .isEqualTo(
                                group.stream().map(bits -> exact(type, bits)).reduce(BigInteger.ZERO, BigInteger::add));
            } else if (op == AtomicOp.MIN || op == AtomicOp.MAX || op == AtomicOp.AND) {
                assertThat(state[slot] != scatter.identity() || state[size + slot] != 0)
                        .as("slot %d is touched", slot)
                        .isEqualTo(!group.isEmpty());
            }
        }
    }

    @Property(tries = 30, seed = "3")
    void aScatterOfVectorsHasAnIndexForEach(@ForAll long seed) {
        Random random = new Random(seed);
        int width = 1 + random.nextInt(70);
        int size = random.nextBoolean() ? 3 : 200;
        long[] values = random.longs(60L * width, -99, 99).toArray();
        int[] places = random.ints(60, 1, size + 1).toArray();
        long[] expected = new long[size * width];
        for (int i = 0; i < values.length; i++) {
            expected[(places[i / width] - 1) * width + i % width] += values[i];
        }
        Scatter scatter = new Scatter(AtomicOp.ADD, ElementType.INT64, expected.length);
        try (DeviceStream stream = TestDevice.DEVICE.openStream();
                DeviceBuffer operands = stream.upload(ElementType.INT64, values);
                DeviceBuffer indices = stream.upload(ElementType.INT32, places);
                DeviceBuffer state = stream.allocate(ElementType.INT64, scatter.stateLength())) {
            stream.clear(scatter, state);
            Updates first = Updates.of(50L * width, Slices.of(operands));
            Updates others = Updates.of(width, Slices.strided(operands, 50L * width, width, 10));
            stream.scatterVectors(scatter, state, width, first.at(Slices.of(indices), 1));
            stream.scatterVectors(scatter, state, width, others.at(Slices.strided(indices, 50, 1, 10), 1));
            assertThat(KnownAnswers.read(stream, state)).startsWith(expected);
        }
    }

    @Provide
    Arbitrary<Integer> sizes() {
        return Arbitraries.of(3, 4096, 4097);
    }

    @Example
    void anIndexOutOfRangeIsNamedAndWritesNothing() {
        for (long bad : new long[] {-1, 3, Long.MIN_VALUE, 1L << 32}) {
            try (DeviceStream stream = TestDevice.DEVICE.openStream();
                    DeviceBuffer target = stream.upload(ElementType.INT64, new long[5]);
                    DeviceBuffer indices = stream.upload(ElementType.INT64, new long[] {bad})) {
                assertThatThrownBy(() -> {
                            stream.atomic(
                                    AtomicOp.EXCH,
                                    Slices.at(target, 1),
                                    3,
                                    Updates.of(1, Slices.of(indices)).at(Slices.of(indices)),
                                    null);
                            stream.fence().await();
                        })
                        .hasMessage(
                                "[GPUOPS_OUT_OF_BOUNDS] the index %d is out of range for the size 3 (indices count from 0).",
                                bad);
                assertThat(stream.read(target, new long[5])).containsOnly(0);
            }
        }
    }

    private static BigInteger exact(ElementType type, long bits) {
        return type.isUnsigned() ? new BigInteger(Long.toUnsignedString(bits)) : BigInteger.valueOf(bits);
    }

    private static long canonical(ElementType type, long bits) {
        return type.isInteger() ? bits : Double.doubleToLongBits(Bits.real(type, bits));
    }
}
