package dev.gpuops.tests.spark;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.lang.invoke.MethodHandles;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import javax.tools.ToolProvider;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Runs the SQL and Java examples in the README and the docs. tests/python runs the Python examples. */
class ManualTest {
    private static final String CLASS = """
            package dev.gpuops.tests.spark;
            import static dev.gpuops.spark.functions.*;
            import static org.apache.spark.sql.functions.col;
            import dev.gpuops.*;
            import dev.gpuops.spark.*;
            import java.util.Optional;
            import org.apache.spark.api.java.JavaPairRDD;
            import org.apache.spark.api.java.JavaRDD;
            import org.apache.spark.sql.*;
            import scala.Tuple2;
            import scala.Tuple3;
            class AllSnippets extends Snippet { void run() { %s } }""";

    /**
     * Expected results for the example queries that show none. The key is text that identifies the example, and the
     * value is a plain Spark query that gives the same rows.
     */
    private static final Map<String, String> TWINS = Map.of(
            "BY DISTANCE vector",
            "SELECT 1, id FROM range(10)",
            "BY DISTANCE CASE",
            "SELECT 1, 0",
            "ON vector_cosine",
            "SELECT 1, id FROM range(2, 12)",
            "'TN'",
            "SELECT 1, array(array(35, 53), array(38, 58))",
            "gpu_matmul_strided_sum",
            "SELECT flatten(transform(x, p -> transform(x, q -> p * q))) FROM vectors",
            "gpu_solve",
            "SELECT 1, array(array(1d, 1d), array(1d, 2d))",
            "gpu_sort_with_indices",
            "SELECT struct(array(7, 2, 2), array(2, 1, 3))",
            "gpu_scatter",
            "SELECT transform(sequence(1, 65536), i -> IF(i = sensor, reading, NULL)) FROM events",
            "gpu_kernel",
            "SELECT transform(x, (v, i) -> v * v / (i + 2)) FROM t");

    /**
     * The expected results of the calls under "Coming from elsewhere" in docs/functions.md, in order. They were worked
     * out by hand.
     */
    private static final String RESULTS_OF_CALLS = """
            [[19,29],[44,68]]
            [[41,64],[100,148]]
            [12,4,9,3]
            [[2,1],[4,4]]
            [[[1,2],[4,4]],[[1,1],[2,2]]]
            [[7,1,7,2],[3,1,4,2]]
            [0,5,0,0,0,0,0,0,0]
            [[7,2],[1,2]]
            [9,1,16,4]
            25
            [[35,53],[38,58]]
            [[19,29],[44,68]]
            [[1.0,1.0],[1.0,2.0]]
            [5,6]
            4
            [[1,4],[2,4]]
            [2,4,1,3]
            [1,2]
            [0,5,0,0,0,0,0,0,0]
            [null,5,null,null,null,null,null,null,null]
            [5.0,1.0,5.0,2.0]
            [[19,29],[44,68]]
            [9,3,12,6,3,1,4,2,12,4,16,8,6,2,8,4]
            """;

    private static List<String> snippets(String language) throws IOException {
        StringBuilder text = new StringBuilder(Files.readString(TestSpark.ROOT.resolve("README.md")));
        try (Stream<Path> files = Files.list(TestSpark.ROOT.resolve("docs"))) {
            for (Path page :
                    files.filter(file -> file.toString().endsWith(".md")).toList()) {
                text.append(Files.readString(page));
            }
        }
        return matches("(?s)```" + language + "\n(.*?)```", text)
                .map(block -> block.group(1))
                .toList();
    }

    private static Stream<MatchResult> matches(String pattern, CharSequence text) {
        return Pattern.compile(pattern).matcher(text).results();
    }

    /** A one-row table. It is built on range(), so that calls run in tasks and are not folded on the driver. */
    private static Dataset<Row> matrices(SparkSession spark) {
        return spark.range(1, 2)
                .selectExpr("id", "array(array(id, 2), array(4, 4)) AS a", "array(array(3, 5), array(8, 12)) AS b");
    }

    private static List<String> rows(SparkSession spark, String query) {
        return spark.sql(query).collectAsList().stream()
                .map(ManualTest::text)
                .sorted()
                .toList();
    }

    private static String text(Object value) {
        return TestSpark.plain(value).toString().replace(" ", "");
    }

    /** In an SQL example, a comment on the line after a query states that query's expected result. */
    @Test
    void theQueriesRunAndGiveWhatTheySay() throws IOException {
        SparkSession spark = TestSpark.sessionWithExtensions();
        Dataset<Row> table = matrices(spark)
                .selectExpr(
                        "*", "transform(sequence(id, 512), i -> double(i % 5 + 1)) AS x", "array(2, 7, 2) AS scores")
                .selectExpr("*", "array(1f, 0.25f) AS v", "id + 2 AS sensor", "id * 5 AS reading");
        List.of("pairs", "vectors", "t", "events", "queries").forEach(table::createOrReplaceTempView);
        spark.range(12).selectExpr("id", "array(float(id), 0f) AS v").createOrReplaceTempView("base");
        assertThat(snippets("sql"))
                .hasSizeGreaterThan(5)
                .allSatisfy(snippet -> assertThat(matches("(?m)^(SELECT [^;\n]*).*\n(?:-- (.*))?", snippet))
                        .isNotEmpty()
                        .allSatisfy(query -> assertThat(rows(spark, query.group(1)))
                                .isEqualTo(
                                        query.group(2) == null
                                                ? rows(spark, twinOf(query.group(1)))
                                                : List.of("[" + query.group(2) + "]"))));
    }

    private static String twinOf(String query) {
        return TWINS.get(
                TWINS.keySet().stream().filter(query::contains).findAny().orElseThrow());
    }

    @Test
    void theCallsThatTakeThePlaceOfOtherLibrariesGiveTheirResults() throws IOException {
        Dataset<Row> table = matrices(TestSpark.session())
                .selectExpr(
                        "*", "a AS c", "array(3, id, 4, 2) AS x", "array(4, 0, 3, 0) AS y", "2 AS i", "5 * id AS v");
        String page = Files.readString(TestSpark.ROOT.resolve("docs/functions.md"));
        assertThat(matches("`(gpu_\\w+\\([^`]*)`", page.split("## Coming")[1])
                        .map(call ->
                                text(table.selectExpr(call.group(1)).first().get(0))))
                .isEqualTo(RESULTS_OF_CALLS.lines().toList());
    }

    @Test
    void theJavaCompilesAndGivesWhatItShould(@TempDir Path folder) throws Exception {
        String code = String.join("", snippets("java"))
                .replaceAll("import .*", "")
                .replaceAll("(?m)^(?: {4})?\\w[\\w<>\\[\\], ]* (\\w+) = [^;]*;", "$0 see(\"$1\", $1);");
        Path source = Files.writeString(folder.resolve("AllSnippets.java"), CLASS.formatted(code));
        assertThat(ToolProvider.getSystemJavaCompiler()
                        .run(
                                null,
                                null,
                                null,
                                "-proc:none",
                                "-cp",
                                System.getProperty("java.class.path"),
                                source.toString()))
                .isZero();
        Snippet all = (Snippet) MethodHandles.lookup()
                .defineClass(Files.readAllBytes(folder.resolve("AllSnippets.class")))
                .getDeclaredConstructor()
                .newInstance();
        all.run();
        assertThat(all.seen)
                .containsOnly(
                        Map.entry("biased", "[[[[11,16],[17,24]]]]"),
                        Map.entry("products", "[[[10.0,14.0],[14.0,20.0]]]"),
                        Map.entry("gram", "[1.0,2.0,2.0,4.0]"),
                        Map.entry("square", "[7.0,10.0,15.0,22.0]"),
                        Map.entry("sorted", "[[[2.0,1.0],[4.0,3.0]]]"),
                        Map.entry("ranked", "[[E,1,3],[N,7,1],[N,5,2]]"),
                        Map.entry("daily", "[[N,7,1],[N,5,2],[E,1,3]]"),
                        Map.entry("indexed", "[[E,1,3,2],[N,5,2,1],[N,7,1,3]]"),
                        Map.entry("byKey", "[[2,1],[2,1],[0,1]]"),
                        Map.entry("answers", "[[acme,[1.0,0.0],[0.0,2.0],0.0,1]]"),
                        Map.entry("alike", "[[acme,[1.0,0.0],other,[1.0,0.0],1.0,1]]"),
                        Map.entry("assigned", "[[7,(origin,5.0,0)]]"),
                        Map.entry("valuesAndOld", "[[[5,9],[1,9]]]"),
                        Map.entry("histogram", "[1,0,2" + ",0".repeat(253) + "]"),
                        Map.entry("solutions", "[[1.0,3.0]]"),
                        Map.entry("flipped", "[[[1.0,3.0],[2.0,4.0]]]"),
                        Map.entry("columnSums", "[[4.0,6.0]]"),
                        Map.entry("largest", "[4.0]"),
                        Map.entry("totals", "[[0.0,0.0],[4.0,6.0]]"),
                        Map.entry("squares", "[[4.0,9.0]]"));
    }
}
