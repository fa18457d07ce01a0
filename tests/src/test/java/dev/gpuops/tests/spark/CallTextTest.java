package dev.gpuops.tests.spark;

import static dev.gpuops.spark.functions.gpu_matmul;
import static dev.gpuops.spark.functions.gpu_reduce;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;
import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Path;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Tests the column names that {@code gpu_*} calls get, and how the calls are printed in a plan. */
class CallTextTest {
    private static Dataset<Row> table(SparkSession spark) {
        spark.range(3).selectExpr("id", "array(id, 5 - id) AS a").createOrReplaceTempView("t");
        return spark.table("t");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void callsThatWouldShareANameGetTheirWholeText(boolean hasPlugin, @TempDir Path folder) {
        SparkSession spark = hasPlugin ? TestSpark.sessionWithExtensions() : TestSpark.session();
        Dataset<Row> table = table(spark);
        Dataset<Row> columns = spark.sql("""
                SELECT * FROM (SELECT gpu_reduce('min', a), gpu_reduce('max', a), gpu_sort(a), gpu_sort(a, direction => 'desc'),
                  gpu_kernel(id + 1), gpu_kernel(id * 2), gpu_kernel(transform(a, v -> -v)), gpu_kernel(size(a)) FROM t)""");
        String path = folder.resolve("columns").toString();
        columns.write().parquet(path);
        assertThat(spark.read().parquet(path).columns())
                .containsExactly(
                        "gpu_reduce('min', a)",
                        "gpu_reduce('max', a)",
                        "gpu_sort(a)",
                        "gpu_sort(a, direction => 'desc')",
                        "gpu_kernel((id + 1))",
                        "gpu_kernel((id * 2))",
                        "gpu_kernel(transform(a, (v) -> (- v)))",
                        "gpu_kernel(size(a))");
        assertThat(spark.sql("SELECT gpu_scatter('min', 1, id, 1), gpu_scatter('max', 1, id, 1) FROM t")
                        .columns())
                .containsExactly("gpu_scatter('min', 1, id, 1)", "gpu_scatter('max', 1, id, 1)");
        assertThat(spark.sql("SELECT gpu_sort(a), gpu_sort(a, k => 1), count(*) OVER () AS n FROM t")
                        .columns())
                .containsExactly("gpu_sort(a)", "gpu_sort(a, k => 1)", "n");
        assertThat(table.select(
                                gpu_reduce("min", col("a")).plus(1),
                                gpu_reduce("max", col("a")).plus(1))
                        .columns())
                .containsExactly("(gpu_reduce('min', a) + 1)", "(gpu_reduce('max', a) + 1)");
    }

    /** Programs written against earlier releases may select columns by these names, so the names must not change. */
    @Test
    void aNameThatIsUniqueStaysAndSoDoesAnAlias() {
        assertThat(table(TestSpark.session())
                        .selectExpr(
                                "gpu_reduce('min', a)", "gpu_kernel(id + 1)", "gpu_sort(a, k => 1) x", "gpu_sort(a) x")
                        .columns())
                .containsExactly("gpu_reduce(a)", "gpu_kernel(0, id)", "x", "x");
    }

    @Test
    void aLargeConstantIsCutShortInNamesAndPlans() {
        double[][] one = new double[2][300];
        double[][] other = new double[2][300];
        other[1][299] = 1;
        Dataset<Row> products =
                table(TestSpark.session()).select(gpu_matmul(col("a"), lit(one)), gpu_matmul(col("a"), lit(other)));
        assertThat(products.columns())
                .doesNotHaveDuplicates()
                .allMatch(name -> name.matches("gpu_matmul\\(a, .{1,60}"));
        for (Object plan : List.of(
                products.queryExecution().analyzed(), products.queryExecution().executedPlan())) {
            assertThat(plan.toString()).contains("gpu_matmul(").hasSizeLessThan(1000);
        }
    }

    @Test
    void aPlanShowsTheOptionsAndAKernelsBody() {
        Dataset<Row> table = table(TestSpark.session()).repartition(2);
        Dataset<Row> query = table.selectExpr("gpu_sort(a, k => 1) AS s", "gpu_kernel(id % 2 + 1) AS slot")
                .selectExpr("gpu_scatter('max', slot, s, 2) AS most");
        assertThat(query.queryExecution().executedPlan().toString().replaceAll("#\\d+L?", ""))
                .contains(
                        "gpu_sort(a, k => 1)",
                        "gpu_kernel(((id % 2) + 1), reads id)",
                        "gpu_scatter('max', slot, s, 2)");
    }
}
