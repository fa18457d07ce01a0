package dev.gpuops.tests.spark.atomics;

import static dev.gpuops.spark.functions.gpu_atomic;
import static dev.gpuops.spark.functions.gpu_scatter;
import static dev.gpuops.spark.functions.named;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.lit;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.AtomicOp;
import dev.gpuops.spark.RddAtomics;
import dev.gpuops.spark.RddScatter;
import dev.gpuops.tests.spark.RandomValues;
import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import scala.Tuple2;
import scala.Tuple3;
import scala.Tuple4;

/** Compares scatters with GROUP BY and with a serial loop, and tests the RDD API for atomics and scatters. */
class AtomicsTest {
    private static final int SIZE = 40;
    private static final Map<String, String> AGGREGATES = Map.of(
            "add",
            "coalesce(sum(v), 0)",
            "sub",
            "0 - coalesce(sum(v), 0)",
            "min",
            "min(v)",
            "max",
            "max(v)",
            "and",
            "bit_and(v)",
            "or",
            "coalesce(bit_or(v), 0)",
            "xor",
            "coalesce(bit_xor(v), 0)");

    private final SparkSession spark = TestSpark.session("spark.sql.ansi.enabled", false);

    @ParameterizedTest
    @CsvSource({"int, 1", "int, 17", "bigint, 2", "bigint, 17", "float, 1", "float, 2", "double, 17"})
    void aScatterGivesWhatGroupByDoes(String name, int partitions) {
        DataType type = DataType.fromDDL(name);
        boolean real = name.equals("float") || name.equals("double");
        Random random = new Random(name.hashCode() + partitions);
        List<Row> rows = IntStream.range(0, 400)
                .mapToObj(i -> RowFactory.create(
                        i % 50 == 0 ? null : 1 + random.nextInt(SIZE), i % 3, RandomValues.of(type, random, 8)))
                .toList();
        // Round floating-point values to integers, so that their sums do not depend on the order of addition.
        Dataset<Row> table = TestSpark.table(
                        spark, new StructType().add("i", "int").add("g", "int").add("v", type), rows, partitions)
                .withColumn(
                        "v", real ? expr("cast(if(abs(v) < 1e9, rint(v), v * 2 * 1e308d) AS " + name + ")") : col("v"));
        List<String> ops = real ? List.of("add", "sub", "min", "max") : List.copyOf(AGGREGATES.keySet());
        Column[] scatters = ops.stream()
                .map(op -> gpu_scatter(op, col("i"), col("v"), SIZE))
                .toArray(Column[]::new);
        Column[] aggregates = ops.stream().map(op -> expr(AGGREGATES.get(op))).toArray(Column[]::new);
        List<Row> whole = TestSpark.onDevice(() -> table.agg(lit(-1), scatters)
                .union(table.groupBy("g").agg(scatters[0], Arrays.copyOfRange(scatters, 1, ops.size())))
                .collectAsList());
        Dataset<Row> slots =
                spark.range(1, SIZE + 1).toDF("i").crossJoin(spark.range(-1, 3).toDF("g"));
        List<Row> expected = slots.join(table.union(table.withColumn("g", lit(-1))), new String[] {"i", "g"}, "left")
                .groupBy("g", "i")
                .agg(lit(0), aggregates)
                .collectAsList();
        assertThat(expected).hasSize(4 * SIZE);
        for (Row slot : expected) {
            Row found = whole.stream()
                    .filter(row -> row.getInt(0) == slot.getLong(0))
                    .findAny()
                    .orElseThrow();
            for (int op = 0; op < ops.size(); op++) {
                assertThat(TestSpark.unsignedZeros(found.getList(op + 1).get((int) slot.getLong(1) - 1)))
                        .as("%s of %s", ops.get(op), slot)
                        .isEqualTo(TestSpark.unsignedZeros(slot.get(op + 3)));
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"0, 1", "6, 2", "200, 17", "-1, 2"})
    void incAndDecComeOutAsFromOneThread(int bound, int partitions) {
        int[] initial = {0, 3, 6, 7, 199, -1, -2, 1000};
        int[] up = initial.clone();
        int[] down = initial.clone();
        for (int id = 0; id < 997; id++) {
            int slot = id * id % 11 % 8;
            up[slot] = Integer.compareUnsigned(up[slot], bound) >= 0 ? 0 : up[slot] + 1;
            down[slot] = down[slot] == 0 || Integer.compareUnsigned(down[slot], bound) > 0 ? bound : down[slot] - 1;
        }
        Column index = expr("id * id % 11 % 8 + 1");
        Row found = spark.range(0, 997, 1, partitions)
                .agg(
                        gpu_scatter("inc", index, lit(bound), 8, named("initial", initial)),
                        gpu_scatter("dec", index, lit(bound), 8, named("initial", initial)))
                .first();
        assertThat(TestSpark.plain(found))
                .isEqualTo(List.of(
                        IntStream.of(up).boxed().toList(),
                        IntStream.of(down).boxed().toList()));
    }

    @Test
    void aRetriedTaskIsCountedOnce() {
        spark.udf()
                .register(
                        "once",
                        (UDF1<Long, Long>) id -> {
                            if (id == 15_000 && TaskContext.get().attemptNumber() == 0) {
                                throw new IllegalStateException("The first attempt fails");
                            }
                            return id;
                        },
                        DataTypes.LongType);
        spark.conf().set("spark.gpuops.batchSize", "8k");
        assertThat(spark.sql("SELECT gpu_scatter('add', once(id) % 2 + 1, 1, 2) FROM range(0, 20000, 1, 1)")
                        .first()
                        .getList(0))
                .containsExactly(10_000L, 10_000L);
    }

    @Test
    void parquetsBatchesAreTakenWholeAndMemoryFollowsTheSlots(@TempDir Path folder) {
        String path = folder.resolve("t").toString();
        spark.range(0, 100_000, 1, 1)
                .selectExpr("int(id % 10 + 1) AS i", "if(id = 77777, NULL, id) AS v")
                .write()
                .parquet(path);
        spark.conf().set("spark.gpuops.batchSize", "64k");
        Dataset<Row> query = spark.read().parquet(path).agg(gpu_scatter("add", col("i"), col("v"), 10));
        assertThat(query.collectAsList().get(0).<Long>getList(0).stream()
                        .mapToLong(sum -> sum)
                        .sum())
                .isEqualTo(99_999L * 50_000 - 77_777);
        assertThat(TestSpark.metric(query, "numInputRows")).isEqualTo(100_000);
        assertThat(TestSpark.metric(query, "peakOffHeap")).isLessThan(8 * (64 << 10));
    }

    @Test
    void manyGroupsDoNotExhaustMemory() {
        spark.conf().set("spark.gpuops.batchSize", "64k");
        Dataset<Row> query = spark.sql(
                "SELECT sum(s[6]), count(*) FROM (SELECT gpu_scatter('add', 7, id, 1000) AS s FROM range(0, 1500, 1, 1) GROUP BY id % 500)");
        assertThat(TestSpark.plain(query.collectAsList().get(0))).isEqualTo(List.of(1499L * 750, 500L));
        assertThat(TestSpark.metric(query, "peakOffHeap")).isLessThan(8 * (64 << 10));
    }

    @Test
    void repeatedIndicesGiveSomeSerialOrder() {
        Row result = spark.range(1)
                .select(gpu_atomic(
                        "add", expr("array(id, 100L)"), lit(1), named("indices", expr("array_repeat(2, 500)"))))
                .first()
                .getStruct(0);
        assertThat(result.getList(0)).containsExactly(0L, 600L);
        assertThat(result.getList(1))
                .containsExactlyInAnyOrderElementsOf(
                        LongStream.range(100, 600).boxed().toList());
    }

    @Test
    void rddsCountFromZero() {
        JavaSparkContext context = TestSpark.context(spark);
        int[] target = {1, -9, 4};
        RddAtomics<int[]> ints = RddAtomics.of(int[].class);
        Tuple2<int[], int[]> max = ints.unsigned()
                .update(AtomicOp.MAX, context.parallelizePairs(List.of(new Tuple2<>(target, new int[] {5, 5, 3}))))
                .first();
        assertThat(List.of(max._1(), max._2())).containsExactly(new int[] {5, -9, 4}, target);
        assertThat(ints.updateAt(
                                AtomicOp.SUB,
                                context.parallelize(List.of(new Tuple3<>(target, new int[] {1, 2}, new int[] {0, 0}))))
                        .first()
                        ._1())
                .containsExactly(-2, -9, 4);
        assertThat(ints.compareAndSwap(context.parallelize(
                                List.of(new Tuple3<>(target, new int[] {7, 7, 7}, new int[] {1, 0, 4}))))
                        .first()
                        ._1())
                .containsExactly(7, -9, 7);
        assertThat(ints.compareAndSwapAt(context.parallelize(
                                List.of(new Tuple4<>(target, new int[] {7}, new int[] {1}, new int[] {-9}))))
                        .first()
                        ._1())
                .containsExactly(1, 7, 4);

        JavaPairRDD<Integer, Integer> updates = context.parallelize(
                        IntStream.range(0, 100).boxed().toList(), 17)
                .keyBy(i -> i % 2);
        assertThat(TestSpark.onDevice(() -> RddScatter.ofLongs(AtomicOp.ADD, 3)
                        .initial(new long[] {1})
                        .reduce(updates)))
                .containsExactly(2451, 2501, 1);
        assertThat(RddScatter.ofDoubles(AtomicOp.MAX, 3).reduce(updates))
                .containsExactly(98, 99, Double.NEGATIVE_INFINITY);
        assertThat(RddScatter.ofLongs(AtomicOp.INC, 2)
                        .bound(6)
                        .reduceByKey(updates.rdd().toJavaRDD().keyBy(update -> update._2() < 10))
                        .collectAsMap()
                        .get(true))
                .containsExactly(5, 5);
        assertThatThrownBy(() -> RddScatter.ofLongs(AtomicOp.INC, 2).reduce(updates))
                .hasMessageContaining("without a bound");
    }
}
