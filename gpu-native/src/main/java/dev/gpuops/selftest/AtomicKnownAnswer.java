package dev.gpuops.selftest;

import dev.gpuops.AtomicOp;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Scatter;
import dev.gpuops.Slices;
import dev.gpuops.Updates;
import java.util.Arrays;
import java.util.Locale;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/**
 * Checks every atomic operation on one type against a serial loop. Also checks two scatters: one with more updates than
 * slots, and one with fewer.
 */
record AtomicKnownAnswer(ElementType type) implements KnownAnswers.Test {
    private static final long[] TARGET = {1, 9, 5, 0};
    private static final long[] OPERANDS = {5, 5, 5, 3};
    private static final long[] INDICES = {1, 0, 1, 1};

    @Override
    public String name() {
        return "atomics " + type.name().toLowerCase(Locale.ROOT);
    }

    @Override
    public void run(DeviceStream stream) {
        long[] before = KnownAnswers.bitsOf(type, TARGET);
        long[] values = KnownAnswers.bitsOf(type, OPERANDS);
        try (DeviceBuffer operands = KnownAnswers.upload(stream, type, values)) {
            for (AtomicOp op :
                    Stream.of(AtomicOp.values()).filter(op -> op.takes(type)).toList()) {
                Updates updates = Updates.of(values.length, Slices.of(operands));
                try (DeviceBuffer target = KnownAnswers.upload(stream, type, before)) {
                    stream.atomic(
                            op,
                            Slices.of(target),
                            before.length,
                            op == AtomicOp.CAS ? updates.comparing(Slices.of(operands), false) : updates,
                            null);
                    long[] expected = IntStream.range(0, before.length)
                            .mapToLong(i -> op.apply(type, before[i], values[i], values[i]))
                            .toArray();
                    KnownAnswers.require(this, KnownAnswers.read(stream, target), expected);
                }
            }
            scatter(stream, operands, 2);
            scatter(stream, operands, 5);
        }
    }

    private void scatter(DeviceStream stream, DeviceBuffer operands, int size) {
        Scatter sum = new Scatter(AtomicOp.ADD, type, size);
        try (DeviceBuffer indices = stream.upload(ElementType.INT64, INDICES);
                DeviceBuffer state = stream.allocate(ElementType.INT64, sum.stateLength())) {
            stream.clear(sum, state);
            stream.scatter(
                    sum, state, Updates.of(INDICES.length, Slices.of(operands)).at(Slices.of(indices)));
            long[] expected = LongStream.of(KnownAnswers.bitsOf(type, 5, 13))
                    .map(sum::widen)
                    .toArray();
            KnownAnswers.require(this, KnownAnswers.read(stream, state), Arrays.copyOf(expected, 2 * size));
        }
    }
}
