package dev.gpuops;

import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;

/** Solves a system that needs a pivot, beside a singular one. Every step is exact. */
record SolveKnownAnswer() implements KnownAnswers.Test {
    @Override
    public String name() {
        return "solve";
    }

    @Override
    public void run(DeviceStream stream) {
        for (ElementType type : List.of(ElementType.FLOAT32, ElementType.FLOAT64)) {
            try (DeviceBuffer a = KnownAnswers.upload(stream, type, bits(type, 0, 2, 4, 1, 1, 2, 2, 4));
                    DeviceBuffer b = KnownAnswers.upload(stream, type, bits(type, 6, 8, 7, 12));
                    DeviceBuffer x = stream.allocate(type, 8);
                    DeviceBuffer singular = stream.allocate(ElementType.INT32, 2)) {
                stream.solve(2, 2, Slices.strided(a, 0, 4, 2), Slices.of(b), Slices.strided(x, 0, 4, 2), singular);
                KnownAnswers.require(this, Arrays.copyOf(KnownAnswers.read(stream, x), 4), bits(type, 1, 2, 3, 4));
                KnownAnswers.require(this, KnownAnswers.read(stream, singular), new long[] {0, 2});
            }
        }
    }

    private static long[] bits(ElementType type, long... values) {
        return LongStream.of(values)
                .map(value -> type == ElementType.FLOAT32
                        ? Float.floatToIntBits((float) value)
                        : Double.doubleToLongBits((double) value))
                .toArray();
    }
}
