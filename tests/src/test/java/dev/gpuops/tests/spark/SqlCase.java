package dev.gpuops.tests.spark;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.GpuOpsException;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.spark.SparkThrowable;
import org.apache.spark.sql.AnalysisException;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/**
 * One case of a file under {@code sql/}. It begins with {@code -- case: NAME} and a query, and goes on with one of:
 *
 * <ul>
 *   <li>{@code -- same as}, or {@code -- same order as}, and a query in plain Spark SQL;
 *   <li>{@code -- fails: CLASS text}, or {@code -- fails at analysis: CLASS text}, with the error class and a part
 *       of the message. An error class of Spark's own is written in square brackets.
 * </ul>
 *
 * <p>Before the query, {@code -- set: KEY VALUE} changes a setting, and {@code -- row by row} allows a call that is not
 * batched. {@code -- since: VERSION} is for syntax that an older Spark lacks.
 */
record SqlCase(String name, String query, String check, String expected, List<String> directives) {
    static List<SqlCase> read(String file) throws IOException {
        String text = Files.readString(TestSpark.ROOT.resolve("tests/src/test/resources/sql/" + file));
        return Arrays.stream(text.split("(?m)^-- case: "))
                .skip(1)
                .map(SqlCase::parse)
                .filter(sql -> sql.directives.stream()
                        .noneMatch(line -> line.startsWith("-- since: ")
                                && line.compareTo("-- since: " + System.getProperty("gpuops.test.spark")) > 0))
                .toList();
    }

    private static SqlCase parse(String text) {
        Matcher parts = Pattern.compile(
                        "(.*?)\n((?:-- [^\n]*\n)*)(.*?)\n-- (same as|same order as|fails at analysis|fails):?\\s(.*)",
                        Pattern.DOTALL)
                .matcher(text);
        assertThat(parts.matches()).as(text).isTrue();
        return new SqlCase(
                parts.group(1),
                parts.group(3),
                parts.group(4),
                parts.group(5).strip(),
                parts.group(2).lines().toList());
    }

    boolean failsAtAnalysis() {
        return check.equals("fails at analysis");
    }

    /**
     * Runs the query, and checks its rows or its error. {@code oracles} caches the rows of the plain Spark queries by
     * case name. Returns the query's Dataset, or empty if the case expects an error.
     */
    Optional<Dataset<Row>> run(SparkSession spark, Map<String, List<?>> oracles) {
        List<String[]> settings = directives.stream()
                .filter(line -> line.startsWith("-- set: "))
                .map(line -> line.split(" "))
                .toList();
        settings.forEach(setting -> spark.conf().set(setting[2], setting[3]));
        try {
            if (check.startsWith("fails")) {
                assertFails(spark);
                return Optional.empty();
            }
            Dataset<Row> result = spark.sql(query);
            assertThat(rows(result))
                    .isEqualTo(oracles.computeIfAbsent(name, unused -> rows(spark.sql(expected))))
                    .isNotEmpty();
            return Optional.of(result);
        } finally {
            settings.forEach(setting -> spark.conf().unset(setting[2]));
            TestSpark.assertNothingIsHeld();
        }
    }

    private List<?> rows(Dataset<Row> result) {
        Stream<Object> rows = result.collectAsList().stream().map(TestSpark::plain);
        return (check.equals("same as") ? rows.sorted(Comparator.comparing(Object::toString)) : rows).toList();
    }

    private void assertFails(SparkSession spark) {
        String[] error = expected.split(" ", 2);
        boolean isSparks = error[0].startsWith("[");
        Dataset<Row> analyzed = failsAtAnalysis() ? null : spark.sql(query);
        assertThatThrownBy(() -> (failsAtAnalysis() ? spark.sql(query).schema() : analyzed.collectAsList()).toString())
                .isInstanceOf(
                        failsAtAnalysis()
                                ? AnalysisException.class
                                : isSparks ? SparkThrowable.class : GpuOpsException.class)
                .hasMessageStartingWith(isSparks ? error[0] : "[GPUOPS_" + error[0] + "]")
                .hasMessageContaining(error[1]);
    }
}
