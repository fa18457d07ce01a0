package dev.gpuops.tests.plans;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.sum;
import static org.apache.spark.sql.functions.udf;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import dev.gpuops.Direction;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.tests.plans.TwoExecutors.Serializer;
import dev.gpuops.tests.plans.TwoExecutors.SetUp;
import java.nio.file.Path;
import java.time.LocalDate;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.UnaryOperator;
import java.util.stream.LongStream;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.function.VoidFunction2;
import org.apache.spark.sql.AnalysisException;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.streaming.StreamingQuery;
import org.apache.spark.sql.streaming.Trigger;
import org.apache.spark.sql.types.DataTypes;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Tests table sorts in plans with Spark's own operators, on two executors. All tests run in the most demanding set-up:
 * Kryo with registration required, and no plugin.
 */
class SortPlansTest {
    private static final int ROWS = 20_011;
    private static final String ADAPTIVE = "spark.sql.adaptive.enabled";
    private static final String SQL_SORT = "spark.gpuops.sql.sort";

    /** The system property selects another serializer, so that a Kryo failure need not mask the other tests. */
    private final TwoExecutors cluster = new TwoExecutors(
            Serializer.valueOf(System.getProperty("gpuops.test.serializer", "STRICT_KRYO")), SetUp.ENABLE);

    private final List<Long> streamed = new CopyOnWriteArrayList<>();

    /** The numbers from 0 to 20010, in a mixed order. */
    private static Dataset<Row> mixed(SparkSession spark) {
        Dataset<Row> table = spark.sql("SELECT pmod(id * 7919, 20011) k FROM range(0, 20011, 1, 6)");
        table.createOrReplaceTempView("k");
        return table;
    }

    /** The numbers of {@code mixed}, stably sorted by their remainder modulo {@code divisor}. */
    private static List<Long> byRemainder(int divisor) {
        return LongStream.range(0, ROWS)
                .mapToObj(id -> id * 7919 % ROWS)
                .sorted(Comparator.comparing(k -> k % divisor))
                .toList();
    }

    private static List<Long> longs(Dataset<Row> table, String column) {
        return table.select(column).as(Encoders.LONG()).collectAsList();
    }

    private static long total(Dataset<Row> table) {
        return table.agg(sum("k")).first().getLong(0);
    }

    private static long total(List<Long> numbers) {
        return numbers.stream().mapToLong(Long::longValue).sum();
    }

    private static String finalPlan(Dataset<?> query) {
        query.collect();
        return query.queryExecution().executedPlan().toString().split("== Initial Plan ==", 2)[0];
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void anOffsetSkipsTheFirstRows(boolean adaptive) {
        SparkSession spark = cluster.session(SQL_SORT, true, ADAPTIVE, adaptive);
        mixed(spark);
        Dataset<Row> query = spark.sql("SELECT sum(k) FROM (SELECT k FROM k ORDER BY k OFFSET 9000)");
        assertThat(query.collectAsList().get(0).getLong(0)).isEqualTo(159_714_555);
        assertThat(finalPlan(query)).contains("GpuSort");
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aLimitKeepsTheFirstRowsAlsoAmongTies(boolean adaptive) {
        Dataset<Row> table = mixed(cluster.session(ADAPTIVE, adaptive));
        assertThat(total(GpuOps.sort(table, col("k")).limit(5000))).isEqualTo(12_497_500);

        List<Long> expected = byRemainder(40);
        Dataset<Row> sorted = GpuOps.sort(table, expr("k % 40"));
        assertThat(longs(sorted.offset(7100).limit(5000), "k")).isEqualTo(expected.subList(7100, 12_100));
        assertThat(longs(sorted.offset(7100).coalesce(1), "k")).isEqualTo(expected.subList(7100, ROWS));
        assertThat(total(GpuOps.sortWithIndex(table, expr("k % 40")).limit(5100)))
                .isEqualTo(total(expected.subList(0, 5100)));
    }

    @Test
    void aLimitIsRightWhereSparkPlansNoTopK() {
        SparkSession spark = cluster.session("spark.sql.execution.topKSortFallbackThreshold", 10, SQL_SORT, true);
        Dataset<Row> table = mixed(spark);
        assertThat(total(table.sort("k").limit(5000))).isEqualTo(12_497_500);
        Dataset<Row> cached = GpuOps.sort(table, expr("k % 40")).limit(5100).cache();
        assertThat(longs(cached, "k")).isEqualTo(byRemainder(40).subList(0, 5100));
        cached.unpersist();
    }

    @Test
    void aCallBetweenSparksSortAndAnOffsetKeepsTheOrder() {
        Dataset<Row> sorted = mixed(cluster.session()).sort("k");
        assertThat(total(sorted.selectExpr("gpu_sort(array(k, 99999L))[0] AS k").offset(9000)))
                .isEqualTo(159_714_555);
    }

    @Test
    void anEarlierSortOfSparksBreaksTies() {
        Dataset<Row> earlier = cluster.session()
                .range(0, 60, 1, 2)
                .sortWithinPartitions(expr("-id"))
                .toDF();
        List<Long> expected = LongStream.range(0, 60)
                .mapToObj(place -> place / 30 * 30 + 29 - place % 30)
                .sorted(Comparator.comparing(id -> id % 4))
                .toList();
        assertThat(longs(GpuOps.sort(earlier, expr("id % 4")), "id")).isEqualTo(expected);
        assertThat(longs(GpuOps.sort(earlier, expr("array(id % 4)")), "id")).isEqualTo(expected);
        assertThat(longs(GpuOps.sort(earlier, expr("id % 4")).limit(20), "id")).isEqualTo(expected.subList(0, 20));
    }

    @Test
    void sparkCoalescesAndReusesTheExchange() {
        SparkSession spark = cluster.session("spark.sql.adaptive.coalescePartitions.enabled", true);
        Dataset<Row> sorted = GpuOps.sort(mixed(spark), expr("k % 40"));
        Dataset<Row> twice = sorted.union(sorted);
        List<Long> expected = byRemainder(40);
        assertThat(twice.collectAsList())
                .extracting(row -> row.getLong(0))
                .startsWith(expected.toArray(Long[]::new))
                .endsWith(expected.toArray(Long[]::new))
                .hasSize(2 * ROWS);
        assertThat(finalPlan(twice)).contains("ShuffleQueryStage", "AQEShuffleRead coalesced", "ReusedExchange");
    }

    @Test
    void thePartitioningThatTheSortReportsIsTrue() {
        Dataset<Row> sorted = GpuOps.sort(mixed(cluster.session(ADAPTIVE, false)), expr("k % 3"));
        assertThat(sorted.queryExecution().toRdd().getNumPartitions())
                .isEqualTo(sorted.queryExecution()
                        .executedPlan()
                        .outputPartitioning()
                        .numPartitions());
    }

    /**
     * The repartition looks redundant, because the join already shuffles by the same key. But it is needed once
     * adaptive execution turns the join into a broadcast join, so it must not be optimized away.
     */
    @Test
    void aRepartitionBelowALocalSortHolds() {
        SparkSession spark = cluster.session(
                "spark.sql.autoBroadcastJoinThreshold", -1, "spark.sql.adaptive.autoBroadcastJoinThreshold", "10m");
        Dataset<Row> joined =
                mixed(spark).selectExpr("k % 10 AS g").join(spark.range(10).toDF("g"), "g");
        List<String> groups = GpuOps.sortWithinPartitions(joined.repartition(col("g")), col("g"))
                .javaRDD()
                .mapPartitionsWithIndex(
                        (partition, rows) -> {
                            Set<String> seen = new HashSet<>();
                            rows.forEachRemaining(row -> seen.add(row.mkString()));
                            return seen.iterator();
                        },
                        false)
                .collect();
        assertThat(groups).hasSize(10).doesNotHaveDuplicates();
    }

    @ParameterizedTest
    @ValueSource(strings = {"k", "array(k)"})
    void rowsThatDifferInEachPassAreNumberedOnceEach(String key) {
        Column coin = udf((UDF1<Long, Boolean>) k -> ThreadLocalRandom.current().nextBoolean(), DataTypes.BooleanType)
                .asNondeterministic()
                .apply(col("k"));
        List<Row> rows = GpuOps.sortWithIndex(mixed(cluster.session()).where(coin), expr(key))
                .collectAsList();
        assertThat(rows.stream().map(row -> row.getLong(0)).toList()).isSorted().hasSizeGreaterThan(ROWS / 3);
        assertThat(rows.stream().map(row -> row.getLong(1)).sorted().toList())
                .isEqualTo(LongStream.rangeClosed(1, rows.size()).boxed().toList());
    }

    @Test
    void tablesAndPairsNeedNoRegistrationWithKryo() {
        SparkSession spark = cluster.session();
        assertThat(longs(GpuOps.sort(mixed(spark), expr("k % 40")), "k")).isEqualTo(byRemainder(40));

        JavaRDD<Long> numbers = mixed(spark).javaRDD().map(row -> row.getLong(0));
        JavaPairRDD<LocalDate, Long> days = numbers.keyBy(k -> LocalDate.ofEpochDay(k % 40));
        assertThat(GpuOps.sort(days, Direction.ASCEND)
                        .map(pair -> pair._1() + " " + pair._2())
                        .collect())
                .isEqualTo(byRemainder(40).stream()
                        .map(k -> LocalDate.ofEpochDay(k % 40) + " " + k)
                        .toList());
        assertThat(GpuOps.sortWithIndex(numbers.keyBy(k -> k % 40), Direction.ASCEND)
                        .map(pair -> pair._2()._2() * 7919 % ROWS)
                        .collect())
                .isEqualTo(byRemainder(40));
    }

    @Test
    void aSortInASubqueryIsStable() {
        SparkSession spark = cluster.session();
        GpuOps.sort(mixed(spark), expr("k % 40")).createOrReplaceTempView("sorted");
        String some = "SELECT k FROM k WHERE k IN (SELECT k FROM sorted OFFSET 19900)"
                + " OR k = (SELECT k FROM sorted LIMIT 1 OFFSET 700)";
        List<Long> expected = byRemainder(40);
        assertThat(total(spark.sql(some))).isEqualTo(total(expected.subList(19_900, ROWS)) + expected.get(700));
    }

    @Test
    void aStreamIsSortedExactlyWhereSparkSortsOne(@TempDir Path folder) throws Exception {
        SparkSession spark = cluster.session("spark.sql.shuffle.partitions", 2);
        spark.range(0, 10, 1, 2).write().mode("overwrite").parquet(folder.toString());
        Dataset<Row> stream = spark.readStream().schema("id bigint").parquet(folder.toString());
        String refusal = catchThrowableOfType(AnalysisException.class, () -> start(stream.sort("id"), "append"))
                .getSimpleMessage()
                .lines()
                .findFirst()
                .orElseThrow();
        List<UnaryOperator<Dataset<Row>>> sorts = List.of(
                rows -> GpuOps.sort(rows, col("id")),
                rows -> GpuOps.sortWithinPartitions(rows, col("id")),
                rows -> GpuOps.sortWithIndex(rows, col("id")),
                rows -> GpuOps.sortWithIndex(rows, expr("array(id)")));
        for (UnaryOperator<Dataset<Row>> sort : sorts) {
            assertThatThrownBy(() -> start(sort.apply(stream), "append").stop())
                    .isInstanceOf(AnalysisException.class)
                    .hasMessageContaining(refusal);
        }

        Dataset<Row> sums = stream.groupBy(expr("id % 3")).agg(sum("id").as("k"));
        start(GpuOps.sortWithIndex(sums, col("k").desc()), "complete").awaitTermination();
        assertThat(streamed).containsExactly(18L, 15L, 12L);
    }

    private StreamingQuery start(Dataset<Row> stream, String mode) throws Exception {
        return stream.writeStream()
                .foreachBatch((VoidFunction2<Dataset<Row>, Long>) (rows, batch) -> streamed.addAll(longs(rows, "k")))
                .outputMode(mode)
                .trigger(Trigger.AvailableNow())
                .start();
    }
}
