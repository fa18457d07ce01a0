package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.TreeMap;
import scala.jdk.javaapi.CollectionConverters;

/** The options of a read or a write. Their names and choices ignore letter case. */
final class Options implements Serializable {
    private static final long serialVersionUID = 1L;

    private final TreeMap<String, String> given = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);

    Options(scala.collection.immutable.Map<String, String> options) {
        given.putAll(CollectionConverters.asJava(options));
    }

    boolean widensUnsigned() {
        return choice("unsigned", "widen", "bits").equals("widen");
    }

    /** Whether a time loses its part of a microsecond. Otherwise a time that has one is an error. */
    boolean truncatesNanoseconds() {
        return choice("nanoseconds", "exact", "truncate").equals("truncate");
    }

    /** The columns to read, or none for all. */
    List<String> columns() {
        return Arrays.stream(given.getOrDefault("columns", "").split(",", -1))
                .map(String::strip)
                .filter(name -> !name.isEmpty())
                .toList();
    }

    /** The first choice is the default. */
    String choice(String name, String... choices) {
        String value = given.getOrDefault(name, choices[0]);
        return Arrays.stream(choices)
                .filter(value::equalsIgnoreCase)
                .findAny()
                .orElseThrow(() -> Errors.throwAtAnalysis(ErrorClass.INVALID_ARGUMENT.error(
                        "The option %s is '%s', but must be one of %s.", name, value, List.of(choices))));
    }
}
