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
public final class Options implements Serializable {
    private static final long serialVersionUID = 1L;

    /**
     * The options that a writer ignores without a warning: those of Spark's own file sources, and our read options,
     * since a table passes all of its options to a write too.
     */
    private static final Pattern NOT_FOR_THE_WRITER = Pattern.compile(
            "paths?|timeZone|maxRecordsPerFile|partitionOverwriteMode|checkpointLocation|queryName|retention|basePath"
                    + "|pathGlobFilter|recursiveFileLookup|ignore(Corrupt|Missing)Files|modified(Before|After)"
                    + "|columns|unsigned|nanoseconds|__.*|.*\\..*",
            Pattern.CASE_INSENSITIVE);

    private final TreeMap<String, String> given = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);

    Options(scala.collection.immutable.Map<String, String> options) {
        given.putAll(CollectionConverters.asJava(options));
    }

    public boolean widensUnsigned() {
        return choice("unsigned", "widen", "bits").equals("widen");
    }

    /**
     * Whether times are truncated to whole microseconds. If not, a time with a fraction of a microsecond is an error.
     */
    boolean truncatesNanoseconds() {
        return choice("nanoseconds", "exact", "truncate").equals("truncate");
    }

    /** The names of the columns to read. An empty list means all columns. */
    List<String> columns() {
        return Arrays.stream(given.getOrDefault("columns", "").split(",", -1))
                .map(String::strip)
                .filter(name -> !name.isEmpty())
                .toList();
    }

    /**
     * Returns the given options that are neither in {@code its}, the writer's own options, nor ignored on purpose. A
     * name with a dot is taken for a Hadoop setting, and is not returned.
     */
    List<String> unknownToWriter(List<String> its) {
        return given.keySet().stream()
                .filter(name -> its.stream().noneMatch(name::equalsIgnoreCase)
                        && !NOT_FOR_THE_WRITER.matcher(name).matches())
                .toList();
    }

    /** Returns an option's value, which must be one of {@code choices}. The first choice is the default. */
    public String choice(String name, String... choices) {
        String value = given.getOrDefault(name, choices[0]);
        return Arrays.stream(choices)
                .filter(value::equalsIgnoreCase)
                .findAny()
                .orElseThrow(() -> Errors.throwAtAnalysis(ErrorClass.INVALID_ARGUMENT.error(
                        "The option %s is '%s', but must be one of %s.", name, value, List.of(choices))));
    }
}
