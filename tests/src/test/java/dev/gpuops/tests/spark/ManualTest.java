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

/** Runs the SQL and the Java of the README and the docs. tests/python runs their Python. */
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

    /** A comment on a line of its own is the result. */
    @Test
    void theQueriesRunAndGiveWhatTheySay() throws IOException {
        SparkSession spark = TestSpark.session();
        Dataset<Row> table = spark.range(1, 2)
                .selectExpr("id", "array(array(id, 2), array(3, 4)) AS a", "array_repeat(double(id), 512) AS x")
                .selectExpr("*", "a AS b", "x AS scores", "array(1f, 2f) AS v", "id AS sensor", "id AS reading");
        List.of("pairs", "vectors", "t", "events", "queries", "base").forEach(table::createOrReplaceTempView);
        assertThat(snippets("sql"))
                .hasSizeGreaterThan(5)
                .allSatisfy(snippet -> assertThat(matches("(?m)^(SELECT [^;\n]*).*\n(?:-- (.*))?", snippet))
                        .isNotEmpty()
                        .allSatisfy(query -> {
                            String result = TestSpark.plain(
                                            spark.sql(query.group(1)).first())
                                    .toString();
                            if (query.group(2) == null) {
                                assertThat(result).containsPattern("[1-9]");
                            } else {
                                assertThat(result).isEqualToIgnoringWhitespace("[" + query.group(2) + "]");
                            }
                        }));
    }

    @Test
    void theCallsThatTakeThePlaceOfOtherLibrariesRun() throws IOException {
        Dataset<Row> table = TestSpark.session()
                .range(1, 2)
                .selectExpr("array(array(id, 2), array(3, 4)) AS a", "array(id, 2, 3, 4) AS x", "id AS i")
                .selectExpr("*", "a AS b", "a AS c", "x AS y", "i AS v");
        String page = Files.readString(TestSpark.ROOT.resolve("docs/functions.md"));
        assertThat(matches("`(gpu_\\w+\\([^`]*)`", page.split("## Coming")[1]))
                .hasSizeGreaterThan(10)
                .allSatisfy(call -> assertThat(
                                table.selectExpr(call.group(1)).first().get(0))
                        .isNotNull());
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
