package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;

/** Checks a top-k selection of keys of one byte width against the JDK's stable sort. The k-th key has ties. */
record SelectKnownAnswer(int bytes) implements KnownAnswers.Test {
    /** Long enough that a GPU splits the line into two slices. */
    private static final int LENGTH = 1100;

    private static final int K = 21;

    @Override
    public String name() {
        return "select " + 8 * bytes + " bits";
    }

    @Override
    public void run(DeviceStream stream) {
        ElementType type = List.of(ElementType.INT8, ElementType.INT16, ElementType.INT32, ElementType.INT64)
                .get(Integer.numberOfTrailingZeros(bytes));
        long[] keys = new Random(bytes).longs(LENGTH, -8, 100).toArray();
        long[] expected = IntStream.range(0, LENGTH)
                .boxed()
                .sorted(Comparator.comparingLong(i -> keys[i]))
                .limit(K)
                .mapToLong(i -> i)
                .toArray();
        try (DeviceBuffer source = KnownAnswers.upload(stream, type, keys);
                DeviceBuffer indices = stream.allocate(ElementType.INT32, K)) {
            stream.select(Direction.ASCEND, Lines.along(0, LENGTH), K, source, null, indices);
            KnownAnswers.require(this, KnownAnswers.read(stream, indices), expected);
        }
    }
}
