package dev.gpuops;

import java.util.stream.LongStream;

/** Adds up the numbers from 1 on, in a short line and in a long one. */
record ReduceKnownAnswer() implements KnownAnswers.Test {
    private static final int LENGTH = 300;

    @Override
    public String name() {
        return "reduce";
    }

    @Override
    public void run(DeviceStream stream) {
        long[] numbers = LongStream.rangeClosed(1, LENGTH).toArray();
        try (DeviceBuffer elements = KnownAnswers.upload(stream, ElementType.INT32, numbers);
                DeviceBuffer sums = stream.allocate(ElementType.INT64, 2)) {
            stream.reduce(ReduceOp.ADD, true, Lines.along(0, 4).add(0, 1, LENGTH, 1), elements, null, sums);
            KnownAnswers.require(this, KnownAnswers.read(stream, sums), new long[] {10, LENGTH * (LENGTH + 1L) / 2});
        }
    }
}
