package dev.gpuops.tests.compatibility;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.gpuops.ErrorClass;
import dev.gpuops.bench.Bench;
import dev.gpuops.examples.OwnMatrices;
import dev.gpuops.spark.ClusterCheck;
import dev.gpuops.spark.settings.Settings;
import dev.gpuops.tests.Command;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.ServiceLoader;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.commons.lang3.reflect.FieldUtils;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.sources.DataSourceRegister;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Checks that the user-facing names (functions, settings, error classes, options and commands) match
 * {@code tests/compatibility/names.txt}. {@code test_names.py} checks the Python names.
 */
class NamesTest {
    private static final Path FIXTURES = TestSpark.ROOT.resolve("tests/compatibility");

    @TempDir
    Path folder;

    private static void assertListed(String kind, List<String> found) throws IOException {
        List<String> listed = Files.readAllLines(FIXTURES.resolve("names.txt")).stream()
                .filter(line -> line.startsWith(kind + " "))
                .toList();
        assertThat(found.stream().map(name -> kind + " " + name))
                .as("A line of names.txt must stay true, and a new name needs a new line")
                .containsExactlyInAnyOrderElementsOf(listed);
    }

    /** The first group of each match. */
    private static List<String> matches(String pattern, String text) {
        return Pattern.compile(pattern)
                .matcher(text)
                .results()
                .map(match -> match.group(1))
                .toList();
    }

    @Test
    void functionsAndTheirArguments() throws IOException {
        SparkSession spark = TestSpark.session();
        List<String> found = new ArrayList<>();
        for (String name : spark.sql("SHOW ALL FUNCTIONS LIKE '*gpu*'")
                .as(Encoders.STRING())
                .collectAsList()) {
            String manual =
                    spark.sql("DESCRIBE FUNCTION " + name).collectAsList().toString();
            String arguments = matches("Usage: \\w+\\((.*?)\\) - ", manual).get(0);
            found.add(name + "(" + arguments.replaceAll("(, )?\\[\\w+ =>]", "") + ")");
            matches("\\[(\\w+) =>]", arguments).forEach(option -> found.add(name + " " + option + " =>"));
        }
        assertListed("function", found);
    }

    @Test
    void settingsAndTheirDefaults() throws IOException {
        assertListed(
                "setting",
                Settings.ALL.stream()
                        .map(setting -> setting.key() + "=" + setting.defaultValue())
                        .toList());
    }

    @Test
    void errorClasses() throws IOException {
        assertListed("error", Stream.of(ErrorClass.values()).map(ErrorClass::id).toList());
    }

    /**
     * Detects a data source's options by probing: an option exists if the source rejects a nonsense value for it. The
     * error message also lists the valid choices, if there is a fixed set.
     */
    @Test
    void dataSourcesAndTheirOptions() throws IOException {
        SparkSession spark = TestSpark.session();
        Map<String, Path> samples = Map.of(
                "arrow",
                FIXTURES.resolve("a75afd2/arrow/file-none.arrow"),
                "npy",
                npyOfOneByte(),
                "mat",
                matOfOneByte());
        List<String> found = new ArrayList<>();
        for (DataSourceRegister source : ServiceLoader.load(DataSourceRegister.class)) {
            if (source.getClass().getName().startsWith("dev.gpuops.spark.")) {
                String format = source.shortName();
                assertThat(samples).containsKey(format);
                found.addAll(probe(
                        format + " read",
                        options -> spark.read()
                                .format(format)
                                .options(options)
                                .load(samples.get(format).toString())
                                .collectAsList()));
                found.addAll(probe(
                        format + " write",
                        options -> spark.range(0, 1, 1, 1)
                                .write()
                                .format(format)
                                .mode("overwrite")
                                .options(options)
                                .save(folder.resolve("written").toString())));
            }
        }
        assertListed("source", found);
    }

    private static List<String> probe(String action, Consumer<Map<String, String>> withOptions) throws IOException {
        if (catchThrowable(() -> withOptions.accept(Map.of())) != null) {
            return List.of();
        }
        List<String> found = new ArrayList<>(List.of(action));
        for (String option : optionsInTheCode()) {
            Optional.ofNullable(catchThrowable(() -> withOptions.accept(Map.of(option, "nonsense"))))
                    .map(ExceptionUtils::getRootCauseMessage)
                    .ifPresent(message -> {
                        found.add(action + " " + option);
                        matches("one of \\[(.*?)]", message).stream()
                                .flatMap(choices -> Stream.of(choices.split(", ")))
                                .forEach(choice -> found.add(action + " " + option + "=" + choice));
                    });
        }
        return found;
    }

    /**
     * The option names to probe. Spark cannot list a source's options, so this scans the source code for the names that
     * it reads from {@code Options}.
     */
    private static Set<String> optionsInTheCode() throws IOException {
        Set<String> names = new TreeSet<>();
        try (Stream<Path> files = Files.walk(TestSpark.ROOT.resolve("spark-ops/src/main/java/dev/gpuops/spark/io"))) {
            for (Path file : files.filter(Files::isRegularFile).toList()) {
                names.addAll(
                        matches("\\b(?:choice|(?:given|options)\\.\\w+)\\(\\s*\"(\\w+)\"", Files.readString(file)));
            }
        }
        return names;
    }

    private Path npyOfOneByte() throws IOException {
        String header = "{'descr': '|i1', 'fortran_order': False, 'shape': (1,), }\n";
        String file = "\223NUMPY\1\0" + (char) header.length() + "\0" + header + "\7";
        return Files.writeString(folder.resolve("one.npy"), file, StandardCharsets.ISO_8859_1);
    }

    private Path matOfOneByte() throws IOException {
        ByteBuffer file = ByteBuffer.allocate(184).order(ByteOrder.LITTLE_ENDIAN);
        file.put(("%-116s\0\0\0\0\0\0\0\0\0\1IM")
                .formatted("MATLAB 5.0 MAT-file")
                .getBytes(StandardCharsets.US_ASCII));
        // One miMATRIX element: the class int8, the dimensions 1x1, the name "x" and the value 7.
        file.asIntBuffer().put(new int[] {14, 48, 6, 8, 8, 0, 5, 8, 1, 1, 0x10001, 'x', 0x10001, 7});
        return Files.write(folder.resolve("one.mat"), file.array());
    }

    @Test
    void commandsAndTheirFlags() throws Exception {
        List<String> found = new ArrayList<>();
        matches("(?m)^  ([a-z]+)\\) job=", script("examples/run")).forEach(job -> found.add("examples/run " + job));
        ((Map<?, ?>) FieldUtils.readStaticField(OwnMatrices.class, "OPTIONS", true))
                .forEach((flag, values) -> found.add("examples/run " + flag + " " + values));

        String usage =
                Command.of(folder, TestSpark.ROOT.resolve("tests/endure")).run().errors();
        Stream.of(matches("tests/endure \\W?([a-z|]+)", usage).get(0).split("\\|"))
                .forEach(run -> found.add("tests/endure " + run));

        found.add("gpuops-spark-bundle.jar " + FieldUtils.readStaticField(ClusterCheck.class, "FULL", true));

        matches("== (--[a-z-]+)", script("tests/bench")).forEach(flag -> found.add("tests/bench " + flag));
        matches("(\\S+)", Command.java(folder, Bench.class.getName()).run().success())
                .forEach(workload -> found.add("tests/bench " + workload));
        assertListed("command", found);
    }

    private static String script(String name) throws IOException {
        return Files.readString(TestSpark.ROOT.resolve(name));
    }
}
