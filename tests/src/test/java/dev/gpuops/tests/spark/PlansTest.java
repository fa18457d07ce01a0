package dev.gpuops.tests.spark;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.apache.spark.sql.functions.array;
import static org.apache.spark.sql.functions.call_function;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.spark.ClusterCheck;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.ToLongFunction;
import java.util.stream.LongStream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import org.apache.spark.TaskContext;
import org.apache.spark.serializer.KryoSerializer;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.streaming.StreamingQuery;
import org.apache.spark.sql.streaming.Trigger;
import org.apache.spark.sql.types.DataTypes;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Checks the physical plans and SQL metrics of queries with {@code gpu_*} calls. */
class PlansTest {
    private static final String X =
            "(SELECT id, array(array(double(id), 1d), array(2d, 3d)) AS x FROM range(0, 1000, 1, 1))";
    private static final int BYTES = 4 * Double.BYTES;
    private static final AtomicInteger FAILURES = new AtomicInteger();

    private final SparkSession spark = TestSpark.session("spark.gpuops.batchSize", "8k");

    private Dataset<Row> ran(String sql) {
        Dataset<Row> query = spark.sql(sql);
        query.collect();
        return query;
    }

    @Test
    void nestedCallsUploadOnceAndDownloadOnce() {
        Dataset<Row> query = ran("SELECT gpu_matmul(gpu_matmul(x, x), gpu_matmul(x, x, transpose => 'TN')) FROM " + X);
        assertThat(TestSpark.gpuNodes(query)).hasSize(1);
        assertThat(TestSpark.metric(query, "bytesToDevice")).isEqualTo(1000 * BYTES);
        assertThat(TestSpark.metric(query, "bytesFromDevice")).isEqualTo(1000 * BYTES);
        assertThat(TestSpark.metric(query, "packTime")).isPositive();
        assertThat(TestSpark.metric(query, "computeTime")).isPositive();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT gpu_matmul(x, array(array(1d, 2d), array(3d, 4d))) FROM " + X,
                "SELECT gpu_matmul(x, (SELECT max(x) FROM " + X + ")) FROM " + X,
                "SELECT /*+ BROADCAST(w) */ gpu_matmul(x, y) FROM " + X + ", (SELECT max(x) AS y FROM " + X + ") w"
            })
    void aConstantOrBroadcastOperandIsUploadedOncePerTask(String sql) {
        Dataset<Row> query = ran(sql);
        assertThat(TestSpark.metric(query, "numBatches")).isGreaterThan(5);
        assertThat(TestSpark.metric(query, "bytesToDevice")).isEqualTo(1001 * BYTES);
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 7, 400})
    void aSumComesDownOnceForEachGroup(int groups) {
        Dataset<Row> query = ran("SELECT gpu_matmul_sum(gpu_matmul(x, x), x) FROM " + X + " GROUP BY id % " + groups);
        assertThat(TestSpark.metric(query, "bytesToDevice")).isEqualTo(1000 * BYTES);
        assertThat(TestSpark.metric(query, "bytesFromDevice")).isEqualTo((long) groups * BYTES);
    }

    @Test
    void filtersAndPruningStillReachTheFiles(@TempDir Path folder) {
        spark.sql("SELECT *, id % 2 AS part, 'unused' AS note FROM " + X)
                .repartition(2)
                .write()
                .mode("overwrite")
                .partitionBy("part")
                .parquet(folder.toString());
        Dataset<Row> files = spark.read().parquet(folder.toString());
        Dataset<Row> query =
                files.where("gpu_matmul(x, x)[0][0] < 100 AND part = 1").select("id");
        assertThat(query.collectAsList())
                .extracting(row -> row.getLong(0))
                .containsExactlyInAnyOrder(1L, 3L, 5L, 7L, 9L);
        assertThat(TestSpark.metric(query, "numInputRows")).isEqualTo(500);
        assertThat(query.queryExecution().executedPlan().toString()).doesNotContain("note");
        assertThat(TestSpark.gpuNodes(query).get(0).schema().fieldNames()).containsExactly("id", "gpu_matmul");

        assertThat(files.coalesce(1)
                        .selectExpr("input_file_name()", "gpu_matmul(x, x)[1][1]", "part")
                        .collectAsList())
                .hasSize(1000)
                .allMatch(row -> row.getString(0).contains("part=" + row.getInt(2)));
    }

    @Test
    void theTopRowsNeedNoFullSort() {
        Dataset<Row> query = ran("SELECT gpu_matmul(x, x) FROM (SELECT * FROM " + X + " ORDER BY id DESC LIMIT 3)");
        assertThat(TestSpark.nodes(query)).extracting(SparkPlan::nodeName).contains("TakeOrderedAndProject");
        assertThat(TestSpark.metric(query, "numInputRows")).isEqualTo(3);
    }

    @ParameterizedTest
    @ValueSource(strings = {"SELECT %s AS a FROM range(1000)", "SELECT id, %s AS a FROM range(1000)"})
    void aCallHasTheSizeEstimateOfSparksOwnFunction(String sql) {
        ToLongFunction<String> estimate = call -> spark.sql(sql.formatted(call))
                .queryExecution()
                .optimizedPlan()
                .stats()
                .sizeInBytes()
                .longValue();

        assertThat(estimate.applyAsLong("gpu_sort(array(id))"))
                .isEqualTo(estimate.applyAsLong("sort_array(array(id))"));
    }

    @Test
    void anOuterJoinPutsNullIntoAColumnThatWasNamedBeforeIt() {
        Dataset<Long> left = spark.range(3);
        Dataset<Long> right = spark.range(2);
        Dataset<Row> joined = left.join(right, left.col("id").equalTo(right.col("id")), "left");
        Column next = right.col("id").plus(1);

        assertThat(joined.select(call_function("gpu_kernel", next), call_function("gpu_sort", array(next)))
                        .collectAsList())
                .containsExactlyInAnyOrderElementsOf(
                        joined.select(next, array(next)).collectAsList());
    }

    @Test
    void aPartitionFilterAfterACallStillPrunes(@TempDir Path folder) {
        spark.range(10)
                .selectExpr("id", "id % 2 AS part")
                .write()
                .mode("overwrite")
                .partitionBy("part")
                .parquet(folder.toString());
        Dataset<Row> query =
                spark.read().parquet(folder.toString()).where("gpu_kernel(id + 1) > 2 AND part * part = 1");

        assertThat(query.collectAsList()).hasSize(4);
        assertThat(TestSpark.metric(query, "numInputRows")).isEqualTo(5);
    }

    @Test
    void theClusterCheckRunsWhereKryoTakesOnlyRegisteredClasses() throws InterruptedException {
        Map<String, String> settings = Map.of(
                "spark.master", "local",
                "spark.driver.host", "127.0.0.1",
                "spark.ui.enabled", "false",
                "spark.gpuops.backend", TestSpark.BACKEND,
                "spark.serializer", KryoSerializer.class.getName(),
                "spark.kryo.registrationRequired", "true");
        PrintStream console = System.out;
        ByteArrayOutputStream printed = new ByteArrayOutputStream();
        TestSpark.stop();
        try {
            settings.forEach(System::setProperty);
            System.setOut(new PrintStream(printed, true, UTF_8));
            ClusterCheck.main(new String[0]);
        } finally {
            System.setOut(console);
            settings.keySet().forEach(System::clearProperty);
        }

        assertThat(printed.toString(UTF_8)).contains("back end: " + TestSpark.BACKEND);
    }

    @Test
    void anArrayThatAnNpzLacksIsNull(@TempDir Path folder) throws IOException {
        String header = "{'descr': '|i1', 'fortran_order': False, 'shape': (2,), }\n";
        Path file = folder.resolve("older.npz");
        try (ZipOutputStream zip = new ZipOutputStream(Files.newOutputStream(file))) {
            zip.putNextEntry(new ZipEntry("y.npy"));
            zip.write(("\223NUMPY\1\0" + (char) header.length() + "\0" + header + "\7\5").getBytes(ISO_8859_1));
        }
        Dataset<Row> table =
                spark.read().format("npy").schema("x array<double>, y tinyint").load(file.toString());

        assertThat(table.collectAsList())
                .containsExactly(RowFactory.create(null, (byte) 7), RowFactory.create(null, (byte) 5));
        assertThat(table.where("x IS NULL").count()).isEqualTo(2);
    }

    @Test
    void aTaskThatFailsOnceAfterARepartitionGivesEveryRowOnce() {
        FAILURES.set(0);
        spark.udf()
                .register(
                        "flaky",
                        (UDF1<Long, Long>) id -> {
                            if (id % 500 == 400 && TaskContext.get().attemptNumber() == 0) {
                                throw new IllegalStateException("failure " + FAILURES.incrementAndGet());
                            }
                            return id;
                        },
                        DataTypes.LongType);
        Dataset<Long> shuffled = spark.range(1000).repartition(3);
        assertThat(shuffled.selectExpr("flaky(gpu_matmul(array(id), array(1L)))")
                        .collectAsList())
                .extracting(row -> row.getLong(0))
                .containsExactlyInAnyOrderElementsOf(
                        LongStream.range(0, 1000).boxed().toList());
        assertThat(FAILURES.getAndSet(0)).isPositive();
        assertThat(shuffled.selectExpr("gpu_matmul_sum(array(flaky(id)), array(1L))")
                        .first()
                        .getLong(0))
                .isEqualTo(999 * 500);
        assertThat(FAILURES.get()).isPositive();
        TestSpark.assertNothingIsHeld();
    }

    @Test
    void aStreamingSumGoesOnFromItsCheckpoint(@TempDir Path folder) throws Exception {
        String input = folder.resolve("input").toString();
        for (int run = 1; run <= 2; run++) {
            spark.range(4).write().mode("append").parquet(input);
            StreamingQuery stream = spark.readStream()
                    .schema("id bigint")
                    .parquet(input)
                    .selectExpr("gpu_matmul_sum(array(id), array(id)) AS squares")
                    .writeStream()
                    .format("memory")
                    .queryName("sums")
                    .outputMode("complete")
                    .option("checkpointLocation", folder.resolve("checkpoint").toString())
                    .trigger(Trigger.AvailableNow())
                    .start();
            stream.awaitTermination();
            assertThat(spark.table("sums").first().getLong(0)).isEqualTo(14L * run);
        }
    }
}
