package dev.gpuops.tests.spark.tablesort;

import static dev.gpuops.spark.functions.named;
import static dev.gpuops.tests.spark.TestSpark.isIndeterminate;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.udf;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Direction;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.tests.spark.RandomValues;
import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.Random;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import scala.Tuple2;

/**
 * Compares sorts of tables and pair RDDs with Spark's ORDER BY. The row's input position is the last key there, to
 * check stability.
 */
class SortTablesTest {
    private static final List<UnaryOperator<Column>> ORDERS =
            List.of(Column::asc, Column::desc, Column::asc_nulls_last, Column::desc_nulls_first);

    private final SparkSession spark = TestSpark.session();

    private static void assertSame(Dataset<Row> ours, Dataset<Row> sparks) {
        assertThat(TestSpark.plain(TestSpark.onDevice(ours::collectAsList)))
                .isEqualTo(TestSpark.plain(sparks.collectAsList()));
    }

    /**
     * Batches of 16 KiB give each task several sorted runs to merge. Adaptive execution is off, so that the range
     * partitions are not coalesced into one.
     */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "boolean",
                "tinyint",
                "smallint",
                "int",
                "bigint",
                "float",
                "double",
                "date",
                "timestamp",
                "string",
                "decimal(12,2)",
                "decimal(38,2)"
            })
    void everyKeyTypeAgreesWithOrderBy(String name) {
        DataType type = DataType.fromDDL(name);
        Random random = new Random(name.hashCode());
        SparkSession session = TestSpark.session(
                "spark.gpuops.batchSize", random.nextBoolean() ? "16k" : "0", "spark.sql.adaptive.enabled", false);
        List<Row> rows = IntStream.range(0, 4200)
                .mapToObj(id -> RowFactory.create(
                        id,
                        RandomValues.of(type, random, 2),
                        RandomValues.of(DataTypes.LongType, random, 2),
                        new String[] {"row " + id}))
                .toList();
        Dataset<Row> table = TestSpark.table(
                session,
                new StructType()
                        .add("id", "int")
                        .add("a", type)
                        .add("b", "bigint")
                        .add("rest", "array<string>"),
                rows,
                2);
        int order = random.nextInt(ORDERS.size());
        Column first = ORDERS.get(order).apply(col("a"));
        Column other = ORDERS.get(ORDERS.size() - 1 - order).apply(col("a"));
        Column second = ORDERS.get(random.nextInt(ORDERS.size())).apply(col("b"));
        assertSame(GpuOps.sort(table, first, second), table.sort(first, second, col("id")));
        assertSame(GpuOps.sortWithinPartitions(table, other), table.sortWithinPartitions(other, col("id")));
    }

    @ParameterizedTest
    @ValueSource(strings = {"id", "-id", "id * 0", "concat(repeat('shared ', 40), id % 50)"})
    void sortedReversedAndEqualInputKeepsItsPositions(String key) {
        SparkSession session = TestSpark.session("spark.gpuops.batchSize", "40k", "spark.sql.adaptive.enabled", false);
        Dataset<Row> table =
                session.range(0, 3000, 1, 5).where("id % 1000 < 700").toDF();
        assertSame(
                GpuOps.sortWithIndex(table, expr(key)),
                table.selectExpr("id", "id - id div 1000 * 300 + 1").sort(expr(key), col("id")));
    }

    @Test
    void anEarlierSortBreaksTiesAndEmptyInputWorks() {
        Dataset<Long> ids = spark.range(0, 50, 1, 3);
        assertThat(GpuOps.sort(ids.sort(col("id").desc()), expr("id % 2")).takeAsList(3))
                .containsExactly(48L, 46L, 44L);
        assertThat(GpuOps.sortWithIndex(ids.where("id * id = 7"), col("id")).collectAsList())
                .isEmpty();
        assertThat(GpuOps.sortWithIndex(spark.emptyDataFrame().selectExpr("1 AS k"), col("k"))
                        .collectAsList())
                .isEmpty();
        assertThat(GpuOps.sort(ids.selectExpr("id", "-id AS k").select("id"), col("k"))
                        .first()
                        .getLong(0))
                .isEqualTo(49);
    }

    @Test
    void sparkIsToldWhenARetryMayGiveOtherRows(@TempDir Path folder) {
        Dataset<Row> ids = spark.range(0, 50, 1, 3).toDF();
        Column unsteady = udf((UDF1<Long, Long>) id -> id, DataTypes.LongType)
                .asNondeterministic()
                .apply(col("id"));
        assertThat(isIndeterminate(GpuOps.sortWithIndex(ids, col("id")))).isFalse();
        assertThat(isIndeterminate(GpuOps.sort(ids.repartition(2), col("id")))).isFalse();
        assertThat(isIndeterminate(GpuOps.sortWithIndex(ids.repartition(2), col("id"))))
                .isTrue();
        assertThat(isIndeterminate(GpuOps.sort(ids.select(unsteady.as("id")), col("id"))))
                .isTrue();
        spark.sparkContext().setCheckpointDir(folder.toString());
        Dataset<Row> saved = ids.select(unsteady.as("id")).repartition(2).checkpoint();
        assertThat(isIndeterminate(GpuOps.sortWithIndex(saved, col("id")))).isFalse();
    }

    @Test
    void anIndexedTableJoinsWithItself() {
        Dataset<Row> ranked =
                GpuOps.sortWithIndex(spark.range(0, 9, 1, 2), col("id").desc());
        assertThat(ranked.as("a").join(ranked.as("b"), expr("a.index = b.id")).count())
                .isEqualTo(8);
    }

    @Test
    void parquetsColumnsAreWrittenWhole(@TempDir Path folder) {
        String path = folder.resolve("t").toString();
        spark.range(0, 5000, 1, 2)
                .selectExpr(
                        "id",
                        "nullif(int(id % 5), 2) - 3 AS i",
                        "nullif(float(sin(id % 9)), 0) AS f",
                        "cos(id) AS d",
                        "date_from_unix_date(int(-id)) AS day",
                        "timestamp_seconds(id) AS time")
                .write()
                .parquet(path);
        Dataset<Row> table = spark.read().parquet(path);
        assertSame(
                GpuOps.sort(table, col("i"), col("f").desc(), col("day")),
                table.sort(col("i"), col("f").desc(), col("day")));
    }

    @Test
    void unsignedKeysAndBadArguments() {
        Dataset<Row> table = spark.range(-2, 2, 1, 2).selectExpr("int(id) AS index");
        assertThat(GpuOps.sort(table, col("index"), named("unsigned", true)).collectAsList())
                .extracting(row -> row.getInt(0))
                .containsExactly(0, 1, -2, -1);
        assertThatThrownBy(() -> GpuOps.sort(table)).hasMessageContaining("there is no key");
        assertThatThrownBy(() -> GpuOps.sort(table, col("index"), named("dim", 1)))
                .hasMessageContaining("the only option is unsigned");
        assertThatThrownBy(() -> GpuOps.sortWithIndex(table, col("index")))
                .hasMessageContaining("there is already a column index");
    }

    @ParameterizedTest
    @ValueSource(strings = {"array(id % 3)", "if(id % 2 = 0, 'a', if(id % 3 = 0, 'A', 'b')) COLLATE UTF8_LCASE"})
    void otherKeysStayWithSparkAndAreStable(String key) {
        Dataset<Row> table = spark.range(0, 300, 1, 4).toDF();
        Dataset<Row> sorted = GpuOps.sort(table, expr(key));
        assertThat(sorted.collectAsList())
                .isEqualTo(table.sort(expr(key), col("id")).collectAsList());
        assertThat(TestSpark.gpuNodes(sorted)).isEmpty();
        assertThat(GpuOps.sortWithIndex(table, expr(key)).collectAsList())
                .isEqualTo(table.selectExpr("id", "id + 1")
                        .sort(expr(key), col("id"))
                        .collectAsList());
    }

    @Test
    void aRetryOnEitherSideOfTheShuffleChangesNothing() {
        spark.udf()
                .register(
                        "once",
                        (UDF1<Long, Long>) id -> {
                            if (id % 400 == 399 && TaskContext.get().attemptNumber() == 0) {
                                throw new IllegalStateException("The first attempt fails");
                            }
                            return id;
                        },
                        DataTypes.LongType);
        Dataset<Row> table = spark.range(0, 1200, 1, 3).toDF();
        assertSame(
                GpuOps.sort(table.selectExpr("once(id) AS id"), expr("id % 7")).selectExpr("once(id)"),
                table.sort(expr("id % 7"), col("id")));
    }

    @Test
    void orderByWithALimitKeepsSparksPlan() {
        SparkSession session = TestSpark.session("spark.gpuops.sql.sort", true);
        Dataset<Row> top = session.sql("SELECT id FROM range(100) ORDER BY -id LIMIT 2");
        assertThat(top.collectAsList()).extracting(row -> row.getLong(0)).containsExactly(99L, 98L);
        assertThat(TestSpark.nodes(top))
                .extracting(SparkPlan::nodeName)
                .contains("TakeOrderedAndProject")
                .doesNotContain("GpuSort");
    }

    @Test
    void pairsKeepTheirKeysAndValues() {
        List<Tuple2<String, Object>> pairs = List.of(
                new Tuple2<>("b", 1),
                new Tuple2<>(null, List.of(2)),
                new Tuple2<>("a\uD800", null),
                new Tuple2<>("b", "four"),
                new Tuple2<>("", 5));
        JavaPairRDD<String, Object> rdd = TestSpark.context(spark).parallelizePairs(pairs, 2);
        assertThat(TestSpark.onDevice(() -> GpuOps.sort(rdd, Direction.DESCEND).collect()))
                .isEqualTo(Stream.of(0, 3, 2, 4, 1).map(pairs::get).toList());
        assertThat(GpuOps.sortWithinPartitions(rdd, Direction.ASCEND).collect())
                .isEqualTo(Stream.of(1, 0, 4, 2, 3).map(pairs::get).toList());
        assertThat(GpuOps.sortWithIndex(rdd, Direction.ASCEND)
                        .values()
                        .map(Tuple2::_2)
                        .collect())
                .containsExactly(1L, 4L, 2L, 0L, 3L);

        List<Instant> times =
                List.of(Instant.ofEpochSecond(5, 2), Instant.ofEpochSecond(-9), Instant.ofEpochSecond(5, 1));
        assertThat(GpuOps.sort(TestSpark.context(spark).parallelize(times, 2).keyBy(time -> time), Direction.ASCEND)
                        .keys()
                        .collect())
                .isEqualTo(times.stream().sorted().toList());
        assertThatThrownBy(() -> GpuOps.sort(rdd.mapToPair(pair -> new Tuple2<>(new int[0], 0)), Direction.ASCEND))
                .hasMessageStartingWith("[GPUOPS_UNSUPPORTED_TYPE]");
    }
}
