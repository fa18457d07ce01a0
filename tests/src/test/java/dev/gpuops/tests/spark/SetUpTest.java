package dev.gpuops.tests.spark;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.RddMatmul;
import java.io.IOException;
import java.util.Collections;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.serializer.KryoSerializer;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;
import scala.Tuple2;

/** Tests the two ways to enable GpuOps, {@code GpuOps.enable} and the plugin, and the functions that they register. */
class SetUpTest {
    private static final String QUERY = "SELECT gpu_matmul(array(id, 2), array(3, 4)) FROM range(1, 2)";

    @Test
    void enableAddsToOneSessionAndMayBeRepeated() {
        SparkSession enabled = TestSpark.session();
        int rules = enabled.experimental().extraOptimizations().size();
        assertThat(GpuOps.enable(enabled).experimental().extraOptimizations().size())
                .isEqualTo(rules);
        assertBatches(enabled);
        assertThatThrownBy(() -> enabled.newSession().sql(QUERY)).hasMessageContaining("UNRESOLVED_ROUTINE");
    }

    @Test
    void thePluginAddsToEverySessionAndChecksSettingsAtStart() throws IOException {
        TestSpark.stop();
        SparkSession.Builder builder = TestSpark.builder().config("spark.plugins", "dev.gpuops.spark.GpuOpsPlugin");
        try (SparkSession spark = builder.getOrCreate()) {
            assertBatches(spark);
            assertBatches(GpuOps.enable(spark.newSession()));
        }
        assertThatThrownBy(
                        () -> builder.config("spark.gpuops.batchSize", "lots").getOrCreate())
                .hasMessageStartingWith("[GPUOPS_INVALID_SETTING] spark.gpuops.batchSize is 'lots', but takes a size");
    }

    @Test
    void partialSumsCrossAShuffleUnderKryo() throws IOException {
        TestSpark.stop();
        try (SparkSession spark = TestSpark.builder()
                .config("spark.serializer", KryoSerializer.class.getName())
                .getOrCreate()) {
            int[][] a = {{1, 2}, {3, 4}};
            JavaPairRDD<int[][], int[][]> pairs =
                    TestSpark.context(spark).parallelizePairs(Collections.nCopies(10, new Tuple2<>(a, a)), 9);
            assertThat(RddMatmul.of(int[][].class).sum(pairs).orElseThrow())
                    .isDeepEqualTo(new int[][] {{70, 100}, {150, 220}});
        }
    }

    private static void assertBatches(SparkSession spark) {
        Dataset<Row> query = spark.sql(QUERY);
        assertThat(query.collectAsList().get(0).getLong(0)).isEqualTo(11);
        assertThat(TestSpark.gpuNodes(query)).hasSize(1);
    }

    @Test
    void everyFunctionDescribesItselfWithAnExampleThatRuns() {
        SparkSession spark = TestSpark.session();
        List<Row> functions = spark.sql("SHOW ALL FUNCTIONS LIKE 'gpu_*'").collectAsList();
        assertThat(functions)
                .extracting(row -> row.getString(0))
                .contains("gpu_matmul", "gpu_matmul_strided_sum", "gpu_backend");
        for (Row function : functions) {
            String manual = spark.sql("DESCRIBE FUNCTION EXTENDED " + function.getString(0))
                    .collectAsList()
                    .toString();
            Matcher example = Pattern.compile("> (SELECT .*);\n +(.*)\n").matcher(manual);
            assertThat(example.find()).as(manual).isTrue();
            Object result = TestSpark.plain(spark.sql(example.group(1)).first().get(0));
            assertThat(result.toString().replace(" ", "")).isEqualTo(example.group(2));
        }
    }
}
