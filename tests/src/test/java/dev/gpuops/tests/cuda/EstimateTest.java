package dev.gpuops.tests.cuda;

import static org.apache.spark.sql.functions.broadcast;
import static org.apache.spark.sql.functions.col;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.examples.Mandelbrot;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.math.BigDecimal;
import java.math.MathContext;
import java.nio.file.Files;
import java.util.List;
import java.util.Map;
import java.util.function.ToDoubleFunction;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.junit.jupiter.api.Test;

/**
 * Recomputes the table in docs/when-a-gpu-pays.md from the simulated device's counts, by the method that the page
 * describes.
 */
class EstimateTest extends SimulatorTestBase {
    /**
     * A GPU's published peak rates, in bytes or operations per nanosecond. A multiply-add counts as two operations, but
     * one instruction.
     */
    private record Peaks(double busBytes, double memoryBytes, double floats, double doubles, double cublasDoubles) {
        double nanos(ToDoubleFunction<Count> each, boolean multipliesDoubles) {
            double sectors = each.applyAsDouble(Count.SECTORS_TOUCHED) + each.applyAsDouble(Count.GLOBAL_ATOMICS);
            double ours = Math.max(
                    32 * sectors / memoryBytes,
                    2
                            * Math.max(
                                    each.applyAsDouble(Count.THREAD_INSTRUCTIONS) / floats,
                                    each.applyAsDouble(Count.DOUBLE_INSTRUCTIONS) / doubles));
            double cublas = Math.max(
                    each.applyAsDouble(Count.CUBLAS_BYTES) / memoryBytes,
                    each.applyAsDouble(Count.CUBLAS_FLOPS) / (multipliesDoubles ? cublasDoubles : floats));
            return ours + cublas;
        }
    }

    /** A T4, an L4 and an A100. */
    private static final List<Peaks> GPUS = List.of(
            new Peaks(16, 320, 8100, 250, 250),
            new Peaks(32, 300, 30_300, 470, 470),
            new Peaks(32, 1555, 19_500, 9700, 19_500));

    private static final int BASE = 4096;
    private static final int WIDTH = 128;

    /**
     * A workload in the table. Its figures are per unit of work, and {@code units} is the number of units in one row.
     */
    private record Sample(String name, int rows, int length, int units, UnaryOperator<Dataset<Row>> job) {
        Sample(String name, int rows, int length, String call) {
            this(name, rows, length, length, input -> input.selectExpr(call));
        }
    }

    private static final List<Sample> SAMPLES = List.of(
            new Sample("nearest", 8, WIDTH, BASE, EstimateTest::nearest),
            new Sample("products of 16x16", 40, 256, "gpu_matmul_strided(a, b, 16, 16, 16)"),
            new Sample("products of 256x256", 2, 65_536, "gpu_matmul_strided(a, b, 256, 256, 256)"),
            new Sample("X'X of vectors of 512", 40, 512, "gpu_matmul_strided_sum(a, a, 512, 512, 1)"),
            new Sample("sorts of 256", 40, 256, "gpu_sort(a)"),
            new Sample(
                    "sort of a table", 8192, 1, 1, input -> GpuOps.sortWithinPartitions(input.select("x"), col("x"))),
            new Sample("scatter", 8192, 1, "gpu_scatter('max', pmod(xxhash64(id), 65536) + 1, x, 65536)"),
            new Sample("elementwise", 40, 256, "gpu_kernel(transform(a, (v, i) -> v * v / (i + 2)))"),
            new Sample("mandelbrot", 256, 1, "gpu_kernel(" + Mandelbrot.COUNT + ")"));

    private static Dataset<Row> nearest(Dataset<Row> queries) {
        String type = queries.schema().apply("x").dataType().simpleString();
        Dataset<Row> base = input(type, -BASE, 0, WIDTH).selectExpr("a AS v");
        return GpuOps.nearest(queries.select("a"), broadcast(base), col("a"), col("v"), 10);
    }

    @Test
    void theEstimatesFollowFromTheCounts() throws IOException {
        List<String> lines = SAMPLES.stream()
                .flatMap(sample -> Stream.of("float", "double")
                        // The Mandelbrot expression takes only doubles.
                        .filter(type -> type.equals("double") || !sample.name().equals("mandelbrot"))
                        .map(type -> line(sample, type)))
                .toList();
        assertThat(Files.readString(TestSpark.ROOT.resolve("docs/when-a-gpu-pays.md")))
                .contains(lines);
    }

    private static String line(Sample sample, String type) {
        counts(sample, type, sample.rows());
        Map<Count, Long> few = counts(sample, type, sample.rows());
        Map<Count, Long> twice = counts(sample, type, 2 * sample.rows());
        // Subtracting the two runs cancels each task's fixed costs.
        ToDoubleFunction<Count> each =
                count -> (double) (twice.get(count) - few.get(count)) / sample.rows() / sample.units();
        double bus = each.applyAsDouble(Count.PINNED_BYTES_UP) + each.applyAsDouble(Count.PINNED_BYTES_DOWN);
        // The nearest join's matrix product is in floats, even if the vectors are doubles.
        boolean multipliesDoubles = type.equals("double") && !sample.name().equals("nearest");
        return GPUS.stream()
                .map(gpu -> rounded(bus / gpu.busBytes()) + " + " + rounded(gpu.nanos(each, multipliesDoubles)))
                .collect(Collectors.joining(" | ", "| " + sample.name() + " | " + type + " | ", " |"));
    }

    private static String rounded(double figure) {
        return new BigDecimal(figure, new MathContext(2)).stripTrailingZeros().toPlainString();
    }

    private static Dataset<Row> input(String type, long from, long to, int length) {
        return TestSpark.session()
                .range(from, to, 1, 1)
                .selectExpr("id", type + "(sin(id)) AS x", type + "(cos(id)) AS y")
                .selectExpr(
                        "*", "transform(sequence(1, " + length + "), i -> " + type + "(xxhash64(id, i) / 9e18)) AS a")
                .selectExpr("*", "reverse(a) AS b");
    }

    private static Map<Count, Long> counts(Sample sample, String type, int rows) {
        SimulatedDevice.resetCounts();
        sample.job().apply(input(type, 0, rows, sample.length())).collect();
        return Stream.of(Count.values()).collect(Collectors.toMap(count -> count, SimulatedDevice::count));
    }
}
