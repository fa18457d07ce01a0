package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.TreeMap;
import java.util.regex.Pattern;
import scala.jdk.javaapi.CollectionConverters;

/** The options of a read or a write. Their names and choices ignore letter case. */
final class Options implements Serializable {
    private static final long serialVersionUID = 1L;

    /** Those of Spark's own file sources, and those of our reads, since a table hands all of its options to a write too. */
    private static final Pattern NOT_FOR_THE_WRITER = Pattern.compile(
            "paths?|timeZone|maxRecordsPerFile|partitionOverwriteMode|checkpointLocation|queryName|retention|basePath"
                    + "|pathGlobFilter|recursiveFileLookup|ignore(Corrupt|Missing)Files|modified(Before|After)"
                    + "|columns|unsigned|nanoseconds|__.*|.*\\..*",
            Pattern.CASE_INSENSITIVE);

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

    /** The options that mean nothing to a writer that has {@code its} own. Those with a dot are Hadoop's. */
    List<String> unknownToWriter(List<String> its) {
        return given.keySet().stream()
                .filter(name -> its.stream().noneMatch(name::equalsIgnoreCase)
                        && !NOT_FOR_THE_WRITER.matcher(name).matches())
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
