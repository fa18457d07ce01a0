package dev.gpuops.selftest;

import java.util.function.Consumer;
import java.util.stream.IntStream;

/**
 * A self-test case: a sequence of requests that can run on any device. It must make the same requests on every run.
 *
 * @param variant the type, the sizes and the options, for a report
 */
public record CheckCase(String operator, String variant, Consumer<Trial> requests) {
    /** Sizes one below, at and one above each of these boundaries. */
    static int[] around(int... boundaries) {
        return IntStream.of(boundaries)
                .flatMap(size -> IntStream.of(size - 1, size, size + 1))
                .toArray();
    }
}
