package dev.gpuops.tests.spark.kernel;

import static dev.gpuops.spark.functions.gpu_kernel;
import static dev.gpuops.spark.functions.gpu_kernel_report;
import static dev.gpuops.spark.functions.named;
import static org.apache.spark.sql.functions.expr;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.examples.Mandelbrot;
import dev.gpuops.kernel.Type;
import dev.gpuops.spark.RddKernel;
import dev.gpuops.tests.spark.RandomValues;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.junit.jupiter.api.Test;

/** What random expressions do not cover: inexact functions, long loops, limits, the report, and RDDs. */
class KernelTest {
    private final SparkSession spark = TestSpark.session();

    /** Checks each function in the accuracy table of docs/kernels.md against its documented error bound, in ulps. */
    @Test
    void inexactFunctionsKeepToTheirDocumentedError() throws IOException {
        List<MatchResult> rows = Pattern.compile("(?m)^\\| (`.*`) \\| (\\d+) \\| (\\d+) \\|$")
                .matcher(Files.readString(TestSpark.ROOT.resolve("docs/kernels.md")))
                .results()
                .toList();
        Map<String, Integer> bounds = new LinkedHashMap<>();
        rows.forEach(row -> Stream.of(row.group(1).replace("`", "").split(", (?=\\w+\\()"))
                .forEach(call ->
                        bounds.put(call, Integer.valueOf(row.group(TestSpark.BACKEND.equals("cpu") ? 2 : 3)))));
        assertThat(bounds).hasSizeGreaterThan(24);
        Random random = new Random(1);
        List<Row> points = Stream.generate(() -> RowFactory.create(
                        RandomValues.of(DataTypes.DoubleType, random, 3),
                        RandomValues.of(DataTypes.DoubleType, random, 3)))
                .limit(1500)
                .toList();
        String all = "struct(" + String.join(", ", bounds.keySet()) + ")";
        for (Row row : TestSpark.table(
                        spark, new StructType().add("x", "double").add("y", "double"), points, 1)
                .selectExpr("gpu_kernel(" + all + ")", all, "x", "y")
                .collectAsList()) {
            int column = 0;
            for (Map.Entry<String, Integer> bound : bounds.entrySet()) {
                Double found = row.getStruct(0).getAs(column);
                Double expected = row.getStruct(1).getAs(column++);
                if (bound.getKey().matches("a(sin|cos)h.*") && spark.version().matches("4\\.[01]\\..*")) {
                    // Spark 4.0 and 4.1 lose precision in asinh and acosh, so they are no reference for the bound.
                    continue;
                }
                // The distance in ulps. By this measure, infinity is one ulp past the largest double.
                long apart = found == null || expected == null
                        ? Long.MAX_VALUE
                        : Math.abs(Double.doubleToLongBits(found) - Double.doubleToLongBits(expected));
                assertThat(Objects.equals(found, expected) || (apart >= 0 && apart <= bound.getValue()))
                        .as("%s of %s, %s is %s, not %s", bound.getKey(), row.get(2), row.get(3), found, expected)
                        .isTrue();
            }
        }
    }

    @Test
    void aSmallMandelbrotMatchesSparkToTheBit() {
        String last = Mandelbrot.COUNT.replace("z -> z.n", "z -> z");
        Dataset<Row> grid = Mandelbrot.grid(spark, 20, 2);
        assertThat(TestSpark.plain(TestSpark.onDevice(
                        () -> grid.select(gpu_kernel(expr(last))).collectAsList())))
                .isEqualTo(TestSpark.plain(grid.select(expr(last)).collectAsList()));
    }

    @Test
    void resultsWhoseSizeShowsLateAreSplitIntoBatches() {
        spark.conf().set("spark.gpuops.batchSize", "16k");
        Dataset<Row> query = spark.sql(
                "SELECT sum(size(s)), sum(element_at(s, -1)) FROM (SELECT gpu_kernel(sequence(0, id + 1000)) AS s FROM range(0, 300, 1, 1))");
        assertThat(TestSpark.plain(query.collectAsList().get(0)))
                .isEqualTo(List.of(300L * 1001 + 299 * 150, 300L * 1000 + 299 * 150));
        assertThat(TestSpark.metric(query, "peakOffHeap")).isLessThan(40 * (16 << 10));
    }

    @Test
    void anExpressionPastALimitIsRefusedAtAnalysis() {
        Column deep = expr("id");
        for (int i = 0; i < 101; i++) {
            deep = org.apache.spark.sql.functions.abs(deep.unary_$minus());
        }
        Column tooDeep = deep;
        assertThatThrownBy(() -> spark.range(1).select(gpu_kernel(tooDeep)).schema())
                .hasMessageStartingWith("[GPUOPS_TOO_LARGE] gpu_kernel: the expression is more than 200 deep");
        String loops = "id";
        for (int i = 0; i < 7; i++) {
            loops = "aggregate(sequence(0, id), 0L, (a%d, v%d) -> %s)".formatted(i, i, loops);
        }
        String nested = loops;
        assertThatThrownBy(() ->
                        spark.range(1).selectExpr("gpu_kernel(" + nested + ")").schema())
                .hasMessageContaining("nests at most 6 loops");
    }

    @Test
    void theReportNeedsNoGpu() {
        spark.conf().set("spark.gpuops.kernel.compilerFlags", "--maxrregcount=40");
        String report = spark.range(1)
                .select(gpu_kernel_report(expr("sqrt(id) * 2.5d"), named("threads", 64)))
                .first()
                .getString(0);
        assertThat(report)
                .contains("of 64 threads", "--fmad=false --maxrregcount=40", "sqrt(v", "lane += threads")
                .containsPattern(
                        TestSpark.BACKEND.equals("cpu")
                                ? "Registers and spills"
                                : "0 bytes spill stores, 0 bytes spill loads, \\d+ registers");
    }

    @Test
    void anRddKernelSeesItsNeighbours() {
        JavaRDD<int[]> arrays = TestSpark.context(spark)
                .parallelize(
                        Arrays.asList(new int[] {1, 2, 4}, new int[] {5}, null, new int[0], new int[] {3, 3, 0}), 1);
        JavaRDD<double[]> halves = RddKernel.map(
                arrays,
                int[].class,
                double[].class,
                lane -> lane.value()
                        .plus(lane.at().apply(lane.index().plus(lane.builder().constant(1))))
                        .to(Type.DOUBLE)
                        .times(lane.builder().constant(0.5)));
        assertThat(TestSpark.onDevice(halves::collect))
                .containsExactly(
                        new double[] {1.5, 3, 2}, new double[] {2.5}, null, new double[0], new double[] {3, 1.5, 0});
    }
}
