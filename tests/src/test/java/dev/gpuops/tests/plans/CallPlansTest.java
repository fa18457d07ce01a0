package dev.gpuops.tests.plans;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.AtomicOp;
import dev.gpuops.spark.RddMatmul;
import dev.gpuops.spark.RddScatter;
import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.LongStream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.SparkPlan;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import scala.Tuple2;

/** Tests {@code gpu_*} calls and aggregates in plans with Spark's own operators, on two executors. */
class CallPlansTest {
    private static final int ROWS = 20_011;
    private static final String CALL = "gpu_matmul(v, array(1d, 2d))";

    private final SparkSession spark =
            new TwoExecutors(TwoExecutors.Serializer.STRICT_KRYO, TwoExecutors.SetUp.PLUGIN).session();

    @BeforeEach
    void createView() {
        spark.sql("SELECT pmod(id * 7919, 20011) k FROM range(0, 20011, 1, 6)")
                .selectExpr("k", "array(double(k), double(k % 100)) v")
                .createOrReplaceTempView("k");
    }

    /**
     * Runs the query with a {@code gpu_matmul} call in place of each {@code $}. The rows must equal those of the same
     * query with the equivalent plain Spark arithmetic.
     */
    private Dataset<Row> checked(String sql) {
        Dataset<Row> query = spark.sql(sql.replace("$", CALL));
        List<Row> expected = spark.sql(sql.replace("$", "(v[0] + 2 * v[1])")).collectAsList();
        assertThat(query.collectAsList()).isEqualTo(expected).isNotEmpty();
        return query;
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT k FROM k ORDER BY $ DESC, k LIMIT 3",
                "SELECT * FROM k ORDER BY $ DESC, k LIMIT 3 OFFSET 9",
                "SELECT k, $ FROM k ORDER BY k DESC LIMIT 3 OFFSET 9",
                "SELECT sum(r) FROM (SELECT $ + k r FROM k ORDER BY -$, k LIMIT 5000)"
            })
    void aSortUnderALimitIsATopK(String sql) {
        Dataset<Row> query = checked(sql);

        assertThat(TestSpark.nodes(query))
                .extracting(SparkPlan::nodeName)
                .contains("TakeOrderedAndProject")
                .doesNotContain("Sort");
        assertThat(TestSpark.metric(query, "numInputRows")).isLessThanOrEqualTo(ROWS);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT sum(r), count(*) FROM (SELECT $ r FROM k) WHERE r > 100 AND r < 19000",
                "SELECT r FROM (SELECT k, $ r FROM k) WHERE r > 100 ORDER BY k LIMIT 3",
                "SELECT sum(r) FROM (SELECT $ r FROM k JOIN range(9000) ON k + 1 = id) WHERE r > 100"
            })
    void aFilterOnAProjectedCallComputesItOnce(String sql) {
        assertThat(TestSpark.metric(checked(sql), "numInputRows")).isEqualTo(ROWS);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT $ FROM k",
                "SELECT $ FROM k WHERE k * k = 2",
                "SELECT k % 1000 g, $, $ + 1 FROM k GROUP BY g ORDER BY g",
                "SELECT $, b, a FROM (SELECT k % 7 a, k % 5 b, v FROM k) GROUP BY b, a ORDER BY a, b",
                "SELECT g + 0d, $ FROM (SELECT (k % 2 * 2 - 1) * 0d g, v FROM k) GROUP BY g",
                "SELECT lower(g), $ FROM (SELECT chr(65 + k % 2 * 32) COLLATE UTF8_LCASE g, v FROM k) GROUP BY g"
            })
    void partialResultsGoStraightToTheShuffle(String sql) {
        Dataset<Row> query = spark.sql(sql.replace("$", "gpu_matmul_sum(v, array(1d, 2d))"));

        assertThat(query.collectAsList())
                .isEqualTo(spark.sql(sql.replace("$", "sum(v[0] + 2 * v[1])")).collectAsList());
        assertThat(TestSpark.nodes(query))
                .extracting(SparkPlan::nodeName)
                .filteredOn(name -> name.endsWith("Aggregate"))
                .hasSize(2)
                .containsOnlyOnce("GpuPartialAggregate");
    }

    @Test
    void aCorrelatedSubqueryOfNoRowsGivesTheAggregateOfNoRows() {
        String sql = "SELECT (SELECT %s FROM range(2) b WHERE b.id = a.id + 5) FROM range(-4, 1) a ORDER BY a.id";

        assertThat(spark.sql(sql.formatted("gpu_scatter('add', 1, b.id, 2)")).collectAsList())
                .isEqualTo(spark.sql(sql.formatted("array(coalesce(sum(b.id), 0), 0L)"))
                        .collectAsList());
    }

    @Test
    void aggregatesOfRddsNeedNoRegistrationWithKryo() {
        JavaRDD<Long> numbers = spark.table("k").javaRDD().map(row -> row.getLong(0));
        long[] expected = new long[3];
        LongStream.range(0, ROWS).forEach(k -> expected[(int) (k % 3)] += k);

        assertThat(RddScatter.ofLongs(AtomicOp.ADD, 3).reduce(numbers.keyBy(k -> k % 3)))
                .isEqualTo(expected);
        Map<Long, long[]> sums = RddMatmul.of(long[].class)
                .strided(1, 1, 1)
                .sumByKey(numbers.mapToPair(k -> new Tuple2<>(k % 3, new Tuple2<>(new long[] {k}, new long[] {1}))))
                .collectAsMap();
        assertThat(LongStream.range(0, 3).map(key -> sums.get(key)[0]).toArray())
                .isEqualTo(expected);
    }

    @Test
    void whatAnOlderArrowFileLacksIsNullAsInParquet(@TempDir Path folder) {
        String older = "SELECT id, named_struct('gone', 'x', 'p', id) s, array(named_struct('p', id)) l,"
                + " map(id, named_struct('p', id)) m FROM range(3)";
        String newer = "SELECT id, named_struct('q', 'y', 'p', id) s, array(named_struct('p', id, 'q', 1d)) l,"
                + " map(id, named_struct('q', array(1), 'p', id)) m, array(id, 1L) v, named_struct('p', id) t, 2d d"
                + " FROM range(3, 6)";
        List<Dataset<Row>> tables = List.of("arrow", "parquet").stream()
                .map(format -> {
                    String path = folder.resolve(format).toString();
                    spark.sql(older).write().format(format).save(path);
                    spark.sql(newer).write().format(format).mode("append").save(path);
                    return spark.read()
                            .format(format)
                            .schema(spark.sql(newer).schema())
                            .load(path);
                })
                .toList();

        assertThat(tables.get(0).collectAsList())
                .hasSize(6)
                .containsExactlyInAnyOrderElementsOf(tables.get(1).collectAsList());
        assertThat(tables.get(0)
                        .selectExpr("gpu_matmul(v, v)", "gpu_kernel(t.p + d)")
                        .collectAsList())
                .containsExactlyInAnyOrderElementsOf(
                        tables.get(1).selectExpr("v[0] * v[0] + 1", "t.p + d").collectAsList());
    }
}
