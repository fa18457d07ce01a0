package dev.gpuops.kit;

import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Hands results to the kit's driver, as lines of standard output that {@code tests/kit/driver/steps.py} reads. */
final class Results {
    private Results() {}

    static void print(String name, Object... values) {
        System.out.println(Stream.concat(Stream.of("RESULT", name), Stream.of(values))
                .map(value -> value.toString().replaceAll("\\s+", " "))
                .collect(Collectors.joining("\t")));
    }
}
