package dev.gpuops.tests.spark.tablesort;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.GpuOpsPlugin;
import dev.gpuops.tests.spark.TestSpark;
import java.io.FilterOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.spark.SparkConf;
import org.apache.spark.io.CompressionCodec;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.SparkPlan;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Tests table sorts under memory pressure. The application has the plugin, 2 MiB of off-heap memory for all its tasks,
 * and a simulated disk that a test can fill up.
 */
class SortMemoryTest {
    private static final long MEMORY = 2 << 20;
    private static final AtomicLong WRITTEN = new AtomicLong();
    private static volatile long diskBytes = Long.MAX_VALUE;
    private static SparkSession spark;

    @TempDir
    static Path disk;

    /**
     * Simulates a small disk as a compression codec, since Spark writes every spill through its codec. It compresses
     * nothing, counts the bytes written, and fails once they exceed {@code diskBytes}.
     */
    public static final class SmallDisk implements CompressionCodec {
        public SmallDisk(SparkConf conf) {}

        @Override
        public OutputStream compressedOutputStream(OutputStream file) {
            return new FilterOutputStream(file) {
                @Override
                public void write(byte[] bytes, int offset, int length) throws IOException {
                    if (WRITTEN.addAndGet(length) > diskBytes) {
                        throw new IOException("No space left on device");
                    }
                    out.write(bytes, offset, length);
                }
            };
        }

        @Override
        public InputStream compressedInputStream(InputStream file) {
            return file;
        }
    }

    @BeforeAll
    static void start() {
        TestSpark.stop();
        spark = TestSpark.builder()
                .config("spark.plugins", GpuOpsPlugin.class.getName())
                .config("spark.memory.offHeap.enabled", true)
                .config("spark.memory.offHeap.size", MEMORY)
                .config("spark.buffer.pageSize", "64k")
                .config("spark.unsafe.exceptionOnMemoryLeak", true)
                .config("spark.io.compression.codec", SmallDisk.class.getName())
                .config("spark.local.dir", disk.toString())
                .config("spark.sql.autoBroadcastJoinThreshold", -1)
                .getOrCreate();
    }

    @AfterAll
    static void stop() {
        spark.stop();
    }

    @AfterEach
    void noSpillIsLeft() throws IOException {
        diskBytes = Long.MAX_VALUE;
        TestSpark.assertNothingIsHeld();
        try (Stream<Path> files = Files.walk(disk)) {
            assertThat(files.filter(file -> file.getFileName().toString().startsWith("temp_local")))
                    .isEmpty();
        }
    }

    private static SparkSession session(String batchSize) {
        SparkSession session = spark.newSession();
        session.conf().set("spark.gpuops.batchSize", batchSize);
        WRITTEN.set(0);
        return session;
    }

    /** A table of about 24 MB, which is over ten times the memory. */
    private static Dataset<Row> table(SparkSession session, int partitions) {
        return session.range(0, 40_000, 1, partitions)
                .selectExpr("id", "int(id * 7919 % 101) AS k", "repeat(string(id % 10), 560) AS rest");
    }

    /** The batch size makes each sorted run either far smaller than the available memory, or larger than it. */
    @ParameterizedTest
    @CsvSource({"100k, true", "3m, false"})
    void aTableTenTimesTheMemoryComesOutRightAndStable(String batchSize, boolean global) {
        Dataset<Row> table = table(session(batchSize), global ? 3 : 1);
        Dataset<Row> sorted = global ? GpuOps.sort(table, col("k")) : GpuOps.sortWithinPartitions(table, col("k"));
        List<Long> found = sorted.toJavaRDD()
                .map(row -> row.getString(2)
                                .equals(Long.toString(row.getLong(0) % 10).repeat(560))
                        ? row.getLong(0)
                        : -1)
                .collect();
        assertThat(found)
                .isEqualTo(LongStream.range(0, 40_000)
                        .boxed()
                        .sorted(Comparator.comparing(id -> id * 7919 % 101))
                        .toList());
        assertThat(WRITTEN.get()).isGreaterThan((global ? 20 : 10) * MEMORY);
    }

    @Test
    void moreSpillsThanCanBeOpenAtOnceAreMergedInStages() {
        Dataset<Row> wide =
                session("2m").range(0, 70, 1, 1).selectExpr("id", "repeat(string(id % 10), 2200000) AS rest");
        assertThat(GpuOps.sortWithinPartitions(wide, expr("id % 3"))
                        .toJavaRDD()
                        .map(row -> row.getLong(0))
                        .collect())
                .isEqualTo(LongStream.range(0, 70)
                        .boxed()
                        .sorted(Comparator.comparing(id -> id % 3))
                        .toList());
    }

    @Test
    void aFullDiskFailsClearly() {
        Dataset<Row> sorted = GpuOps.sortWithinPartitions(table(session("100k"), 1), col("k"));
        diskBytes = 3 * MEMORY;
        assertThatThrownBy(sorted::collect)
                .hasMessageStartingWith("[GPUOPS_SPILL_FAILED] GpuOps.sort:")
                .hasMessageContaining("No space left on device");
    }

    @Test
    void aLimitLeavesNothing() {
        assertThat(GpuOps.sortWithinPartitions(table(session("100k"), 1), col("k").desc())
                        .first()
                        .getInt(1))
                .isEqualTo(100);
    }

    /**
     * In a sort-merge join, the second side's sort takes memory from the first, which must spill while it is being
     * read.
     */
    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "true  | SELECT a.id, b.id, length(b.rest) FROM few a JOIN few b ON a.id = b.id + b.k",
                "false | SELECT a.id, b.id, length(a.rest) FROM few a FULL JOIN few b ON string(a.id) = string(b.id + 7)",
                "true  | SELECT id, lag(length(rest) + id) OVER (PARTITION BY k ORDER BY id DESC), rank() OVER (PARTITION BY id % 50 ORDER BY k) FROM few"
            })
    void joinsAndWindowsGiveTheSameResults(boolean adaptive, String sql) {
        SparkSession session = session("100k");
        session.conf().set("spark.sql.adaptive.enabled", adaptive);
        table(session, 2).where("id < 9000").createOrReplaceTempView("few");
        Set<Row> expected = Set.copyOf(session.sql(sql).collectAsList());
        session.conf().set("spark.gpuops.sql.sort", true);
        Dataset<Row> ours = session.sql(sql);
        List<Row> found = TestSpark.onDevice(ours::collectAsList);
        assertThat(found).hasSize(expected.size());
        assertThat(Set.copyOf(found)).isEqualTo(expected);
        assertThat(TestSpark.nodes(ours))
                .extracting(SparkPlan::nodeName)
                .contains("GpuSort")
                .doesNotContain("Sort");
    }
}
