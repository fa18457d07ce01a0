package dev.gpuops.tests.spark;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.plan.GpuCall;
import dev.gpuops.spark.plan.GpuExec;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;
import org.junit.jupiter.api.io.TempDir;

/**
 * Runs the SQL test files under {@code sql/}. The queries in {@code *-plans.sql} read tables, and those in
 * {@code *-values.sql} use literals.
 */
class SqlFilesTest {
    /** To run only some files, set this to a pattern such as {@code sort.*}. */
    private static final String FILES = System.getProperty("gpuops.test.sql", ".*");

    private static final String NO_FOLDING = "org.apache.spark.sql.catalyst.optimizer.ConstantFolding,"
            + "org.apache.spark.sql.catalyst.optimizer.ConvertToLocalRelation";

    @Test
    void theBuildRunsTheBundleOnTheSparkAndBackEndThatItNames() {
        SparkSession spark = TestSpark.session();
        assertThat(spark.version()).isEqualTo(System.getProperty("gpuops.test.spark"));
        assertThat(GpuOps.class
                        .getProtectionDomain()
                        .getCodeSource()
                        .getLocation()
                        .getPath())
                .endsWith("gpuops-spark-bundle.jar");
        assertThat(spark.sql("SELECT gpu_backend() FROM range(1)").first().getString(0))
                .isEqualTo(TestSpark.BACKEND);
    }

    @TestFactory
    Stream<DynamicTest> plans(@TempDir Path folder) throws IOException {
        List<SqlCase> cases = cases("-plans.sql");
        Map<String, List<?>> oracles = new HashMap<>();
        // Of the six combinations of input and adaptive execution, the CPU runs four. A GPU and the oldest Spark run
        // only two, one with each batch size.
        boolean all = TestSpark.BACKEND.equals("cpu") && !Boolean.getBoolean("gpuops.test.isOldest");
        return Stream.of("rows", "cached", "parquet")
                .flatMap(input -> Stream.of(true, false)
                        .filter(adaptive -> input.equals(adaptive ? "parquet" : "rows")
                                || (all && input.equals(adaptive ? "cached" : "parquet")))
                        .flatMap(adaptive -> {
                            // Small batches put many batch boundaries inside each partition.
                            SparkSession spark = TestSpark.session(
                                    "spark.sql.adaptive.enabled",
                                    adaptive,
                                    "spark.gpuops.batchSize",
                                    adaptive ? "0" : "1k");
                            SqlTables.create(spark, input, folder);
                            return cases.stream()
                                    .map(sql -> DynamicTest.dynamicTest(
                                            input + ", adaptive " + adaptive + ": " + sql.name(),
                                            () -> runOnDevice(sql, spark, oracles)));
                        }));
    }

    @TestFactory
    Stream<DynamicTest> valuesInBatches() throws IOException {
        SparkSession spark = TestSpark.session("spark.sql.optimizer.excludedRules", NO_FOLDING);
        return cases("-values.sql").stream()
                .map(sql -> DynamicTest.dynamicTest(sql.name(), () -> runBatched(sql, spark, new HashMap<>())));
    }

    /** Spark constant-folds these calls, so they take the row-at-a-time path, which always runs on the CPU. */
    @TestFactory
    Stream<DynamicTest> valuesRowByRow() throws IOException {
        SparkSession spark = TestSpark.session();
        return cases("-values.sql").stream()
                .filter(sql -> !sql.failsAtAnalysis())
                .limit(TestSpark.BACKEND.equals("cpu") ? Long.MAX_VALUE : 3)
                .map(sql -> DynamicTest.dynamicTest(sql.name(), () -> sql.run(spark, new HashMap<>())));
    }

    private static void runOnDevice(SqlCase sql, SparkSession spark, Map<String, List<?>> oracles) {
        if (sql.check().startsWith("fails") || sql.directives().contains("-- row by row")) {
            runBatched(sql, spark, oracles);
            return;
        }
        TestSpark.onDevice(() -> {
            runBatched(sql, spark, oracles);
            return sql;
        });
    }

    private static void runBatched(SqlCase sql, SparkSession spark, Map<String, List<?>> oracles) {
        try {
            sql.run(spark, oracles)
                    .filter(query -> !sql.directives().contains("-- row by row"))
                    .ifPresent(query -> {
                        assertThat(TestSpark.gpuNodes(query))
                                .isNotEmpty()
                                .allMatch(node -> node.nodeName().startsWith("Gpu"));
                        assertThat(TestSpark.nodes(query))
                                .noneMatch(node -> !(node instanceof GpuExec)
                                        && node.expressions().exists(tree -> tree.exists(GpuCall.class::isInstance)));
                    });
        } catch (AssertionError | Exception e) {
            throw new AssertionError(sql.name() + ": " + e.getMessage(), e);
        }
    }

    private static List<SqlCase> cases(String suffix) throws IOException {
        List<SqlCase> cases = new ArrayList<>();
        try (Stream<Path> files = Files.list(TestSpark.ROOT.resolve("tests/src/test/resources/sql"))) {
            for (Path file : files.filter(path -> path.toString().endsWith(suffix)
                            && path.getFileName().toString().matches(FILES))
                    .sorted()
                    .toList()) {
                cases.addAll(SqlCase.read(file.getFileName().toString()));
            }
        }
        assertThat(cases).isNotEmpty().extracting(SqlCase::name).doesNotHaveDuplicates();
        return cases;
    }
}
