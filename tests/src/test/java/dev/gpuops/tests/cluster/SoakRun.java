package dev.gpuops.tests.cluster;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.tests.Command;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Looks for leaks by running 1,000 mixed queries in one application, four at a time. Every fifth query fails on
 * purpose. {@code tests/endure soak} runs this.
 */
class SoakRun {
    private static final int ROUNDS = 5;
    private static final int QUERIES_PER_ROUND = 200;

    /** How much the use of each resource may grow after the first two rounds, which warm up the pools and caches. */
    private static final Map<String, Integer> SLACK = Map.of(
            "heap MiB",
            24,
            "off-heap MiB",
            48,
            "device MiB",
            64,
            "threads",
            16,
            "open files",
            16,
            "kernels",
            64,
            "streams",
            12);

    @ParameterizedTest
    @ValueSource(strings = {"cpu", "cuda"})
    void nothingGrows(String backend, @TempDir Path folder) throws Exception {
        ExecutorService users = Executors.newFixedThreadPool(4);
        // Pre-touch the whole heap, so that resident memory minus the heap size measures off-heap memory.
        String jvm = Command.QUICK_START + " -Xms512m -XX:+AlwaysPreTouch";
        try (Standalone cluster = new Standalone(folder, 4);
                SparkSession spark = cluster.connect(
                        backend,
                        "spark.gpuops.batchSize",
                        "16k",
                        "spark.executor.memory",
                        "512m",
                        "spark.executor.extraJavaOptions",
                        jvm)) {
            spark.range(4000)
                    .selectExpr("id", "array_repeat(double(id), 64) AS x")
                    .write()
                    .format("arrow")
                    .saveAsTable("file");
            Map<Job, List<String>> expected = Stream.of(Job.values())
                    .collect(Collectors.toMap(job -> job, job -> job.run(spark, new Trap(folder, Trap.Fault.NONE))));
            List<Map<String, Vitals>> history = new ArrayList<>();
            for (int round = 0; round < ROUNDS; round++) {
                IntStream.range(round * QUERIES_PER_ROUND, (round + 1) * QUERIES_PER_ROUND)
                        .mapToObj(number ->
                                CompletableFuture.runAsync(() -> query(spark, number, expected, folder), users))
                        .toList()
                        .forEach(CompletableFuture::join);
                Disturbance.assertNothingIsHeld(spark);
                history.add(Vitals.of(spark));
                history.get(round)
                        .forEach((executor, vitals) ->
                                System.out.println(backend + ", executor " + executor + ": " + vitals.levels()));
            }
            assertThat(history.get(ROUNDS - 1)).as("no executor was lost").containsOnlyKeys("0", "1");
            history.get(ROUNDS - 1)
                    .forEach((executor, last) -> last.levels()
                            .forEach((what, level) -> assertThat(level)
                                    .as(what)
                                    .isLessThanOrEqualTo(history.get(1)
                                                    .get(executor)
                                                    .levels()
                                                    .get(what)
                                            + SLACK.get(what))));
        } finally {
            users.shutdownNow();
        }
    }

    private static void query(SparkSession spark, int number, Map<Job, List<String>> expected, Path folder) {
        switch (number % 5) {
            case 0 -> {
                String call = List.of(
                                "gpu_matmul(x, slice(x, 1, if(id = 1500, 3, 64)))",
                                "gpu_kernel(id div (id - 1500))",
                                "gpu_scatter('add', if(id = 1500, 99, 1), id, 9)",
                                "gpu_matmul_sum(array(id * 1000000000), array(id * 1000000000))")
                        .get(number / 5 % 4);
                assertThatThrownBy(() -> spark.table("file").selectExpr(call).collect())
                        .hasMessageMatching("(?s).*(GPUOPS_|DIVIDE_BY_ZERO).*");
            }
            case 1 -> {
                // The constant differs in each query, so each one compiles a new kernel.
                Row sum = spark.sql("SELECT sum(gpu_kernel(id * " + number + " + 1)) FROM range(0, 100, 1, 2)")
                        .first();
                assertThat(sum.getLong(0)).isEqualTo(4950L * number + 100);
            }
            case 2 ->
                assertThat(spark.sql("SELECT id, gpu_matmul(x, gpu_sort(x)) FROM file LIMIT 3")
                                .collectAsList())
                        .hasSize(3)
                        .allMatch(row -> row.getDouble(1) == 64.0 * row.getLong(0) * row.getLong(0));
            default -> {
                Job job = Job.values()[number % Job.values().length];
                assertThat(job.run(spark, new Trap(folder, Trap.Fault.NONE))).isEqualTo(expected.get(job));
            }
        }
    }
}
