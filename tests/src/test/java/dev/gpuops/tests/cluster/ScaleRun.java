package dev.gpuops.tests.cluster;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.examples.Mandelbrot;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.tests.Command;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Path;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.mllib.linalg.Matrices;
import org.apache.spark.mllib.linalg.Matrix;
import org.apache.spark.mllib.linalg.distributed.BlockMatrix;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataTypes;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;
import scala.Tuple2;

/**
 * Runs the benchmark workloads at ten times their size, and on skewed data, on executors of 2 GiB.
 * {@code tests/endure scale} runs this.
 */
class ScaleRun {
    @TempDir
    static Path folder;

    private static Standalone cluster;
    private static SparkSession spark;

    /**
     * A benchmark workload. {@code input} builds its input for a scale factor of 1 or 10, and {@code mostGrowth} limits
     * the ratio of the two run times.
     */
    record Workload(String name, double mostGrowth, IntFunction<Dataset<Row>> input, Consumer<Dataset<Row>> job) {
        @Override
        public String toString() {
            return name;
        }
    }

    record Cost(double seconds, long peakMib) {}

    @BeforeAll
    static void start() throws IOException {
        cluster = new Standalone(folder, 1);
        spark = cluster.connect(
                "cpu",
                "spark.executor.cores",
                1,
                "spark.sql.shuffle.partitions",
                200,
                "spark.executor.extraJavaOptions",
                "-Xms2g -XX:+AlwaysPreTouch");
    }

    @AfterAll
    static void stop() throws IOException {
        spark.close();
        cluster.close();
    }

    static Stream<Workload> workloads() {
        IntFunction<Dataset<Row>> vectors = times -> arrays(100_000L * times, 256, "x");
        IntFunction<Dataset<Row>> table = times -> saved(
                "parquet",
                "table" + times,
                spark.range(0, 20_000_000L * times, 1, 4 * times)
                        .selectExpr("xxhash64(id) AS key", "xxhash64(id, 1) AS value"));
        return Stream.of(
                select(
                        "matmul16",
                        times -> arrays(100_000L * times, 256, "a", "b"),
                        "gpu_matmul_strided(a, b, 16, 16, 16)"),
                select(
                        "matmul256",
                        times -> arrays(390L * times, 65_536, "a", "b"),
                        "gpu_matmul_strided(a, b, 256, 256, 256)"),
                select(
                        "gram",
                        times -> arrays(100_000L * times, 512, "x"),
                        "gpu_matmul_strided_sum(x, x, 512, 512, 1)"),
                // The matrices have sides of 4096 and 8829. The work is cubic, so it differs by a factor of 10.
                new Workload(
                        "block",
                        12,
                        times -> times == 1 ? arrays(16, 1024 * 1024, "x") : arrays(81, 981 * 981, "x"),
                        ScaleRun::square),
                select("array-sort", vectors, "gpu_sort(x)"),
                select("elementwise", vectors, "gpu_kernel(transform(x, (v, i) -> v * v / (i + 2)))"),
                select(
                        "mandelbrot",
                        times -> saved(
                                "arrow", "grid" + times, Mandelbrot.grid(spark, times == 1 ? 1000 : 3163, 4 * times)),
                        "gpu_kernel(" + Mandelbrot.COUNT + ")"),
                select("scatter", table, "gpu_scatter('max', (key & 65535) + 1, value, 65536)"),
                new Workload("sort-by", 14, table, rows -> drain(GpuOps.sortWithinPartitions(rows, col("key")))),
                new Workload("order-by", 14, table, rows -> drain(GpuOps.sort(rows, col("key")))));
    }

    @ParameterizedTest
    @MethodSource("workloads")
    void timeGrowsWithTheWorkAndMemoryDoesNot(Workload workload) throws IOException {
        Dataset<Row> small = workload.input().apply(1);
        Dataset<Row> large = workload.input().apply(10);
        Command.of(folder, "sync").run().success();
        workload.job().accept(small);
        workload.job().accept(small);
        Cost before = measure(cluster, () -> workload.job().accept(small));
        // The small input is in the page cache by now. Read the large one too, or its run would measure the disk.
        drain(large);
        Cost after = measure(cluster, () -> workload.job().accept(large));
        double growth = after.seconds() / before.seconds();
        System.out.printf(
                "%-12s %6.2f s, %6.2f s: %4.1f times. Peak MiB: %d, %d%n",
                workload, before.seconds(), after.seconds(), growth, before.peakMib(), after.peakMib());
        assertThat(growth).isLessThan(workload.mostGrowth());
        assertThat((double) after.peakMib()).isLessThan(1.25 * before.peakMib());
    }

    @AfterEach
    void noExecutorWasLost() {
        assertThat(Vitals.of(spark)).containsOnlyKeys("0", "1");
        Disturbance.assertNothingIsHeld(spark);
    }

    @Test
    void oneHugeGroupAmongAMillionSmallOnes() {
        Dataset<Row> sums = spark.range(0, 20_000_000, 1, 8)
                .selectExpr("if(id % 20 = 0, id + 1, 0) AS key", "array(1d, 2d) AS x")
                .groupBy("key")
                .agg(expr("gpu_matmul_sum(x, x) AS products"), expr("gpu_scatter('add', 2, 1, 2)[1] AS rows"))
                .selectExpr("count(*)", "max(products)", "max(rows)", "sum(rows)");
        assertThat(sums.first()).hasToString("[1000001,9.5E7,19000000,20000000]");
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void oneRepeatedKeyLeavesTheOrderAsItWas(boolean acrossTasks) {
        long rows = 60_000_000;
        Dataset<Row> input =
                spark.range(0, rows, 1, acrossTasks ? 8 : 1).selectExpr("id", "id div " + rows + " AS key");
        Dataset<Row> sorted =
                acrossTasks ? GpuOps.sort(input, col("key")) : GpuOps.sortWithinPartitions(input, col("key"));
        assertThat(sorted.coalesce(1)
                        .selectExpr("id = monotonically_increasing_id() AS kept")
                        .where("kept")
                        .count())
                .isEqualTo(rows);
    }

    @Test
    void oneRowNearTheLimit() throws IOException {
        Dataset<Row> row = sparseRow(260_000_000);
        assertThat(row.selectExpr("gpu_matmul(value, value)").first().getDouble(0))
                .isEqualTo(9);
        assertThat(row.selectExpr("gpu_matmul(value, gpu_kernel(transform(value, v -> v + 1)))")
                        .first()
                        .getDouble(0))
                .isEqualTo(12);
        assertThatThrownBy(() -> drain(row.selectExpr("gpu_atomic('add', value, 1d)")))
                .hasMessageContaining("[GPUOPS_OUT_OF_MEMORY]");
        assertThatThrownBy(() -> sparseRow(269_000_000)).hasMessageContaining("[GPUOPS_TOO_LARGE]");
    }

    /** Reads one row of {@code doubles} elements from a sparse .npy file. All are 0 except the last, which is 3. */
    private static Dataset<Row> sparseRow(long doubles) throws IOException {
        String header =
                "%-117s\n".formatted("{'descr': '<f8', 'fortran_order': False, 'shape': (1, " + doubles + "), }");
        Path path = folder.resolve(doubles + ".npy");
        try (RandomAccessFile file = new RandomAccessFile(path.toFile(), "rw")) {
            file.writeBytes("\223NUMPY\1\0\166\0" + header);
            file.seek(file.length() + (doubles - 1) * Double.BYTES);
            file.writeLong(Long.reverseBytes(Double.doubleToLongBits(3)));
        }
        return spark.read().format("npy").load(path.toString());
    }

    private static Workload select(String name, IntFunction<Dataset<Row>> input, String call) {
        return new Workload(name, name.contains("sort") ? 14 : 12, input, rows -> drain(rows.selectExpr(call)));
    }

    private static void drain(Dataset<Row> rows) {
        rows.write().format("noop").mode("overwrite").save();
    }

    private static void square(Dataset<Row> rows) {
        int across = (int) Math.sqrt(rows.count());
        int side = across == 4 ? 1024 : 981;
        BlockMatrix matrix = new BlockMatrix(
                Doubles.blocks(rows, across, side).rdd(), side, side, (long) across * side, (long) across * side);
        assertThat(GpuOps.multiply(matrix, matrix).blocks().count()).isEqualTo((long) across * across);
    }

    private static Dataset<Row> arrays(long rows, int length, String... names) {
        Dataset<Row> table = spark.range(0, rows, 1, (int) Math.max(4, rows * length / 6_400_000))
                .toDF();
        for (String name : names) {
            table = table.withColumn(name, Doubles.random(name.hashCode(), length));
        }
        return saved("arrow", rows + "-" + length + "-" + names.length, table);
    }

    private static Dataset<Row> saved(String format, String name, Dataset<Row> table) {
        table.write().mode("ignore").format(format).save(folder.resolve(name).toString());
        return spark.read().format(format).load(folder.resolve(name).toString());
    }

    /** Runs a job, and returns its wall-clock time and the highest resident memory of any one executor process. */
    static Cost measure(Standalone cluster, Runnable job) throws IOException {
        List<ProcessHandle> executors = cluster.executors();
        long peak = 0;
        long start = System.nanoTime();
        CompletableFuture<Long> end = CompletableFuture.runAsync(job).thenApply(done -> System.nanoTime());
        while (!end.isDone()) {
            for (ProcessHandle executor : executors) {
                peak = Math.max(peak, Vitals.residentBytes(executor));
            }
            LockSupport.parkNanos(20_000_000);
        }
        return new Cost((end.join() - start) / 1e9, peak >> 20);
    }

    /** Holds the lambdas that run on executors, so that executors need not load the test class. */
    private static final class Doubles {
        static Column random(int stream, int length) {
            UDF1<Long, double[]> values = id ->
                    new SplittableRandom(id * 1000 + stream).doubles(length).toArray();
            return org.apache
                    .spark
                    .sql
                    .functions
                    .udf(values, DataTypes.createArrayType(DataTypes.DoubleType, false))
                    .apply(col("id"));
        }

        static JavaRDD<Tuple2<Tuple2<Object, Object>, Matrix>> blocks(Dataset<Row> rows, int across, int side) {
            return rows.queryExecution()
                    .toRdd()
                    .toJavaRDD()
                    .map(row -> new Tuple2<>(
                            new Tuple2<Object, Object>((int) row.getLong(0) / across, (int) row.getLong(0) % across),
                            Matrices.dense(side, side, row.getArray(1).toDoubleArray())));
        }
    }
}
