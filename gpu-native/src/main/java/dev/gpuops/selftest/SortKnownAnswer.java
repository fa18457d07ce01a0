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

/**
 * Checks sorts of a short and a long line against the JDK's stable sort. The keys are of one byte width, and have ties.
 */
record SortKnownAnswer(int bytes) implements KnownAnswers.Test {
    private static final int SHORT = 37;

    /** Longer than the longest line that one CUDA thread block sorts on its own. */
    private static final int LONG = 2049;

    @Override
    public String name() {
        return "sort " + 8 * bytes + " bits";
    }

    @Override
    public void run(DeviceStream stream) {
        ElementType type = List.of(ElementType.INT8, ElementType.INT16, ElementType.INT32, ElementType.INT64)
                .get(Integer.numberOfTrailingZeros(bytes));
        // Only the sign and the lowest radix digit vary between keys. The digits between those two do not.
        long[] keys = new Random(bytes)
                .longs(LONG)
                .map(key -> ((key & 1) == 0 ? 0 : -1L << (8 * bytes - 1)) | key >>> 58)
                .toArray();
        for (int length : new int[] {SHORT, LONG}) {
            int[] expected = IntStream.range(0, length)
                    .boxed()
                    .sorted(Comparator.comparingLong(i -> keys[i]))
                    .mapToInt(i -> i)
                    .toArray();
            try (DeviceBuffer source = KnownAnswers.upload(stream, type, keys);
                    DeviceBuffer indices = stream.allocate(ElementType.INT32, length)) {
                stream.sort(Direction.ASCEND, Lines.along(0, length), source, null, indices);
                KnownAnswers.require(
                        this,
                        KnownAnswers.read(stream, indices),
                        IntStream.of(expected).asLongStream().toArray());
            }
        }
    }
}
