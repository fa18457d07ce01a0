package dev.gpuops.tests.cluster;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.udf;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.SplittableRandom;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataTypes;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** {@code tests/endure nearest}: the nearest join on two executors of 1 GiB. */
class NearestRun {
    @TempDir
    Path folder;

    private static SparkSession connect(Standalone cluster) throws IOException {
        return cluster.connect(
                "cpu",
                "spark.executor.cores",
                1,
                "spark.executor.memory",
                "1g",
                "spark.sql.autoBroadcastJoinThreshold",
                -1,
                "spark.executor.extraJavaOptions",
                "-Xms1g -XX:+AlwaysPreTouch");
    }

    /**
     * Runs a join whose answer is known, and checks it. Each query is a base vector shifted by 0.5 along one axis, so
     * that vector is its nearest neighbour and all others are much farther away.
     */
    private static void requirePlantedNeighbours(SparkSession spark, long queries, long base, int width) {
        Dataset<Row> left = spark.range(0, queries, 1, 4).selectExpr("id * 7919 % " + base + " AS planted");
        Dataset<Row> right = spark.range(0, base, 1, 4).toDF();
        Row summary = GpuOps.nearest(left, right, Vectors.of("planted", width, 0.5f), Vectors.of("id", width, 0), 2)
                .selectExpr(
                        "count(*)",
                        "count_if(rank = 1 AND id = planted AND score = 0.5)",
                        "count_if(rank = 2 AND score > 1)")
                .first();
        assertThat(summary).isEqualTo(RowFactory.create(2 * queries, queries, queries));
    }

    @Test
    void bothSidesAreLargerThanTheHeap() throws IOException {
        int rows = 17_000;
        int width = 16_384;
        try (Standalone cluster = new Standalone(folder, 1);
                SparkSession spark = connect(cluster)) {
            ScaleRun.Cost cost = ScaleRun.measure(cluster, () -> requirePlantedNeighbours(spark, rows, rows, width));
            System.out.printf("%d MiB of vectors on each side: %s%n", 4L * rows * width >> 20, cost);
            assertThat(Vitals.of(spark)).containsOnlyKeys("0", "1");
            Disturbance.assertNothingIsHeld(spark);
        }
    }

    @Test
    void atTenTimesTheQueriesTimeIsLinearAndMemoryLevel() throws IOException {
        try (Standalone cluster = new Standalone(folder, 1);
                SparkSession spark = connect(cluster)) {
            Runnable small = () -> requirePlantedNeighbours(spark, 30_000, 100_000, 64);
            small.run();
            small.run();
            ScaleRun.Cost before = ScaleRun.measure(cluster, small);
            ScaleRun.Cost after =
                    ScaleRun.measure(cluster, () -> requirePlantedNeighbours(spark, 300_000, 100_000, 64));
            System.out.println("30,000 queries: " + before + "; 300,000: " + after);
            assertThat(after.seconds() / before.seconds()).isLessThan(12);
            assertThat((double) after.peakMib()).isLessThan(1.25 * before.peakMib());
        }
    }

    @Test
    void aKilledExecutorChangesNothing() throws IOException {
        try (Standalone cluster = new Standalone(folder, 4);
                SparkSession spark = cluster.connect("cpu", Disturbance.SETTINGS.toArray())) {
            for (Job job : List.of(
                    Job.NEAREST_HOLDING_THE_BASE,
                    Job.NEAREST_HOLDING_QUERIES,
                    Job.NEAREST_MERGING,
                    Job.NEAREST_OF_SHUFFLED_SIDES,
                    Job.NEAREST_BY_KEY_OF_SHUFFLED_SIDES)) {
                Disturbance.KILLED_EXECUTOR.survive(spark, job, folder);
                System.out.println(job + " survived a killed executor");
            }
        }
    }

    /** All vectors are equal, so every pair is within the threshold. The trap is above the join, in the middle of the pairs. */
    @Test
    void aHundredMillionPairsStreamThroughAndSurviveAKilledExecutor() throws IOException {
        try (Standalone cluster = new Standalone(folder, 2);
                SparkSession spark = connect(cluster)) {
            Dataset<Row> equal = spark.range(0, 10_000, 1, 4).withColumn("v", Vectors.of("id DIV 10000", 384, 0));
            Trap trap = new Trap(folder, Trap.Fault.KILL).atCall(5_000_000);
            NearestOptions options = NearestOptions.of(Metric.COSINE).withThreshold(0.9);
            long start = System.nanoTime();
            Row summary = GpuOps.nearest(equal.alias("q"), equal.alias("b"), col("v"), col("v"), options)
                    .select(udf(trap, DataTypes.LongType)
                            .apply(expr("q.id * 10000 + b.id"))
                            .as("pair"))
                    .selectExpr("count(*)", "sum(pair)")
                    .first();
            System.out.printf("100 million pairs, with a killed executor: %.0f s%n", (System.nanoTime() - start) / 1e9);
            assertThat(trap.hasSprung()).isTrue();
            assertThat(summary).isEqualTo(RowFactory.create(100_000_000L, 50_000_000L * 99_999_999));
            start = System.nanoTime();
            Dataset<Row> marked = GpuOps.duplicates(equal, col("v"), col("id"), 0.9);
            assertThat(marked.where("duplicate_of = 0").count()).isEqualTo(9_999);
            System.out.printf("their duplicates: %.1f s%n", (System.nanoTime() - start) / 1e9);
            Disturbance.assertNothingIsHeld(spark);
        }
    }

    /** Holds the UDF in a class of its own, so that executors need not load the test class. */
    private static final class Vectors {
        static Column of(String seed, int width, float shift) {
            UDF1<Long, float[]> vector = id -> {
                SplittableRandom random = new SplittableRandom(id);
                float[] elements = new float[width];
                for (int i = 0; i < width; i++) {
                    elements[i] = random.nextInt(1024) / 1024f;
                }
                elements[0] += shift;
                return elements;
            };
            return udf(vector, DataTypes.createArrayType(DataTypes.FloatType, false))
                    .apply(expr(seed));
        }
    }
}
