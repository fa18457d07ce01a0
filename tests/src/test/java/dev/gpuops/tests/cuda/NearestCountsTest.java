package dev.gpuops.tests.cuda;

import static dev.gpuops.simulator.SimulatedDevice.count;
import static org.apache.spark.sql.functions.broadcast;
import static org.apache.spark.sql.functions.col;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Metric;
import dev.gpuops.Nearest;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.tests.spark.TestSpark;
import java.util.List;
import java.util.function.Function;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What a nearest join moves and scores on a GPU, by the simulated device's counts, and how it fares on a small one. */
class NearestCountsTest extends SimulatorTestBase {
    private static final int QUERIES = 64;
    private static final int BASE = 2048;
    private static final int WIDTH = 16;
    private static final int K = 4;
    private static final long VECTOR_BYTES = WIDTH * Float.BYTES;

    private static Dataset<Row> vectors(SparkSession spark, int rows, int partitions, String element) {
        return spark.range(rows, 2L * rows, 1, partitions)
                .selectExpr("id", "transform(sequence(1, " + WIDTH + "), i -> float(" + element + ")) AS v");
    }

    private static List<Row> join(Dataset<Row> queries, Dataset<Row> base) {
        return GpuOps.nearest(queries.alias("q"), base.alias("b"), col("v"), col("v"), K)
                .select("q.id", "b.id", "score", "rank")
                .collectAsList();
    }

    private static String noise(String offset) {
        return offset + " + xxhash64(id, i) / 9e18";
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void eachVectorGoesUpOnceAndOnlyNeighboursComeDown(boolean holdsBase) {
        SparkSession spark = TestSpark.session();
        Dataset<Row> queries = vectors(spark, QUERIES, 4, noise("0"));
        Dataset<Row> base = vectors(spark, BASE, 1, noise("0"));
        // The first run has the known-answer tests.
        join(queries.limit(1), base.limit(1));
        SimulatedDevice.resetCounts();
        assertThat(join(holdsBase ? queries : broadcast(queries), holdsBase ? broadcast(base) : base))
                .hasSize(QUERIES * K);
        assertThat(count(Count.PINNED_BYTES_UP) + count(Count.PAGEABLE_BYTES_UP))
                .isEqualTo((QUERIES + BASE) * VECTOR_BYTES);
        assertThat(count(Count.PINNED_BYTES_DOWN) + count(Count.PAGEABLE_BYTES_DOWN))
                .isEqualTo((long) QUERIES * K * (Float.BYTES + Long.BYTES));
    }

    /**
     * The kernels read each product once and never write one. All else that they read is a small part of that, so few pairs
     * are scored: scoring all would read 32 times as much.
     */
    @ParameterizedTest
    @ValueSource(strings = {"xxhash64(id, i) / 9e18", "10000 + xxhash64(id, i) / 9e18", "i"})
    void eachProductIsReadOnceAndFewPairsAreScored(String element) {
        SparkSession spark = TestSpark.session();
        Dataset<Row> base = broadcast(vectors(spark, BASE, 1, element));
        long[][] moved = new long[2][];
        for (int times = 1; times <= 2; times++) {
            join(vectors(spark, 1, 1, "i"), base.limit(1));
            SimulatedDevice.resetCounts();
            assertThat(join(vectors(spark, times * QUERIES, 1, element.equals("i") ? noise("0") : element), base))
                    .hasSize(times * QUERIES * K);
            assertThat(count(Count.CUBLAS_CALLS)).isOne();
            moved[times - 1] = new long[] {count(Count.SECTOR_BYTES_USED), count(Count.GLOBAL_BYTES_STORED)};
        }
        // The difference leaves out what is done once for the base.
        double products = (double) QUERIES * BASE * Float.BYTES;
        assertThat((moved[1][0] - moved[0][0]) / products).isBetween(1.0, 1.3);
        assertThat((moved[1][1] - moved[0][1]) / products).isLessThan(0.1);
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aBaseLargerThanTheDeviceGivesWhatTheCpuDoes(boolean holdsBase) {
        Function<SparkSession, List<Row>> job = spark -> {
            Dataset<Row> queries = vectors(spark, 6, 2, noise("0"));
            Dataset<Row> base = vectors(spark, 5000, 2, noise("0"));
            return join(holdsBase ? queries : broadcast(queries), holdsBase ? broadcast(base) : base);
        };
        List<Row> expected = job.apply(TestSpark.session("spark.gpuops.backend", "cpu"));
        SimulatedDevice.setMemory(SMALL_DEVICE);
        assertThat(TestSpark.onDevice(() -> job.apply(TestSpark.session())))
                .containsExactlyInAnyOrderElementsOf(expected);
    }

    @Test
    void verificationCatchesASearchThatWasNotDone() {
        try (Device device = Device.open(CUDA.withVerifyShare(1));
                DeviceStream stream = device.openStream();
                DeviceBuffer vectors = stream.upload(ElementType.FLOAT32, new float[] {1, 2, 4});
                DeviceBuffer scores = stream.allocate(ElementType.FLOAT32, 3);
                DeviceBuffer rows = stream.allocate(ElementType.INT64, 3)) {
            Runnable search =
                    () -> stream.nearest(new Nearest(Metric.L2, 1, 1, 3, 3, 0), vectors, vectors, scores, rows);
            search.run();
            assertThat(stream.read(rows, new long[3])).containsExactly(0, 1, 2);
            // The sixth launch is the one that fills the lists.
            SimulatedDevice.failCall("cuLaunchKernel", 6, 0);
            assertThatThrownBy(search::run).hasMessageStartingWith("[GPUOPS_WRONG_RESULT] verification of nearest");
        }
    }
}
