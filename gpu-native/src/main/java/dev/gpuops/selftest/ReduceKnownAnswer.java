package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import dev.gpuops.ReduceOp;
import java.util.stream.LongStream;

/** Checks sums of one type: a short line, and a line long enough that a GPU reduces it in two stages. */
record ReduceKnownAnswer(ElementType type) implements KnownAnswers.Test {
    private static final int LENGTH = 8200;

    @Override
    public String name() {
        return "reduce";
    }

    @Override
    public void run(DeviceStream stream) {
        long[] numbers = LongStream.rangeClosed(1, LENGTH).map(i -> i % 100).toArray();
        ElementType wide = ReduceOp.ADD.resultType(type);
        try (DeviceBuffer elements = KnownAnswers.upload(stream, type, KnownAnswers.bitsOf(type, numbers));
                DeviceBuffer sums = stream.allocate(wide, 2)) {
            stream.reduce(ReduceOp.ADD, true, Lines.along(0, 4).add(0, 1, LENGTH, 1), elements, null, sums);
            KnownAnswers.require(
                    this,
                    KnownAnswers.read(stream, sums),
                    KnownAnswers.bitsOf(wide, 10, LongStream.of(numbers).sum()));
        }
    }
}
