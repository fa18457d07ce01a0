package dev.gpuops.tests.spark;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.columnar.InMemoryTableScanExec;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** GpuOps reads cached tables directly in Spark's cache format, and must get the same values as Spark's own reader. */
class CacheTest {
    private static final int ROWS = 300;

    /**
     * A table with NULLs at each nesting level, ragged and empty arrays of three element sizes, and numeric columns
     * that the cache compresses.
     */
    private static final String TABLE = """
            SELECT id, string(id) AS unread, if(id % 11 = 0, NULL, int(id % 90)) AS g, id % 3 = 0 AS flag,
              if(id % 7 = 0, NULL, transform(array_repeat(id, int(id % 5)), (v, i) -> tinyint((v * 7 + i * 13) % 9))) AS bytes,
              transform(sequence(1, 70), i -> if(i = id, NULL, float(i * id % 17))) AS floats,
              array(array(double(id), 1d), if(id % 4 = 0, NULL, array(2d, double(id % 6))), array(3d)) AS nested,
              if(id % 13 = 0, NULL, array(double(id), 2d)) AS pair
            FROM range(0, 300, 1, 2)""";

    /**
     * Pairs of a query and its plain Spark equivalent. The last three cannot read the cache directly, so they get their
     * input as rows.
     */
    private static final List<List<String>> QUERIES = List.of(
            List.of("id, gpu_sort(bytes), gpu_sort(floats) FROM t", "id, sort_array(bytes), sort_array(floats) FROM t"),
            List.of(
                    "flag, gpu_kernel(transform(nested, r -> transform(r, v -> v * g))) FROM t",
                    "flag, transform(nested, r -> transform(r, v -> v * g)) FROM t"),
            List.of("g, gpu_matmul(pair, array(1d, 3d)) FROM t", "g, pair[0] + 6 FROM t"),
            List.of(
                    "g, gpu_matmul_sum(pair, pair) FROM t GROUP BY g",
                    "g, sum(pair[0] * pair[0] + 4) FROM t GROUP BY g"),
            List.of("bytes, gpu_sort(bytes) FROM t", "bytes, sort_array(bytes) FROM t"),
            List.of("unread, gpu_sort(bytes) FROM t", "unread, sort_array(bytes) FROM t"),
            List.of("gpu_sort(slice(floats, 2, 3)) FROM t", "sort_array(slice(floats, 2, 3)) FROM t"));

    @AfterEach
    void nothingIsHeld() {
        TestSpark.session().catalog().clearCache();
        TestSpark.assertNothingIsHeld();
    }

    /**
     * With 2 KiB batches, most groups' states do not fit on the device at first, so their rows are buffered for later.
     */
    @ParameterizedTest
    @CsvSource({"10000, 0, true", "37, 2k, false"})
    void callsSeeWhatSparkSees(int rowsPerCachedBatch, String batchSize, boolean isAdaptive) {
        SparkSession spark = TestSpark.session(
                "spark.sql.inMemoryColumnarStorage.batchSize",
                rowsPerCachedBatch,
                "spark.gpuops.batchSize",
                batchSize,
                "spark.sql.adaptive.enabled",
                isAdaptive);
        spark.sql(TABLE).cache().createOrReplaceTempView("t");
        for (List<String> twins : QUERIES) {
            Dataset<Row> query = spark.sql("SELECT " + twins.get(0));
            assertThat(query.collectAsList())
                    .as(twins.get(0))
                    .containsExactlyInAnyOrderElementsOf(
                            spark.sql("SELECT " + twins.get(1)).collectAsList());
            assertThat(TestSpark.metric(query, "numInputRows")).isEqualTo(ROWS);
            InMemoryTableScanExec scan = (InMemoryTableScanExec) TestSpark.nodes(query).stream()
                    .filter(InMemoryTableScanExec.class::isInstance)
                    .findAny()
                    .orElseThrow();
            assertThat(scan.longMetric("numOutputRows").value()).isEqualTo(ROWS);
            assertThat(readsInBulk(TestSpark.gpuNodes(query).get(0), scan))
                    .as(twins.get(0))
                    .isEqualTo(QUERIES.indexOf(twins) < QUERIES.size() - 3);
        }
    }

    /**
     * Whether the node reads the cached batches directly. If so, exactly one RDD lies between the node's RDD and the
     * cache's RDD. Spark's own reader adds more.
     */
    private static boolean readsInBulk(SparkPlan node, InMemoryTableScanExec scan) {
        RDD<?> output = node.supportsRowBased() ? node.execute() : node.executeColumnar();
        return output.dependencies().head().rdd().dependencies().head().rdd().equals(scan.baseCacheRDD());
    }
}
