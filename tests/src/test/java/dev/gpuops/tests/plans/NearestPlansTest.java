package dev.gpuops.tests.plans;

import static org.apache.spark.sql.functions.broadcast;
import static org.apache.spark.sql.functions.col;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import dev.gpuops.spark.RddNearest;
import dev.gpuops.tests.spark.TestSpark;
import dev.gpuops.tests.spark.nearest.NaiveNearest;
import dev.gpuops.tests.spark.nearest.NaiveNearest.Item;
import dev.gpuops.tests.spark.nearest.PairQueries;
import java.util.List;
import java.util.Random;
import java.util.stream.LongStream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;

/** Runs each strategy of the nearest join on two executors, with Kryo and {@code spark.kryo.registrationRequired}. */
class NearestPlansTest {
    @Test
    void everyWayAgreesWithALoop() {
        SparkSession spark = new TwoExecutors(TwoExecutors.Serializer.STRICT_KRYO, TwoExecutors.SetUp.PLUGIN)
                .session("spark.sql.autoBroadcastJoinThreshold", -1, "spark.gpuops.batchSize", "4k");
        Random random = new Random(1);
        List<Item> queries = NaiveNearest.items(40, 4, random);
        List<Item> base = NaiveNearest.items(300, 4, random);
        Dataset<Row> left = table(spark, "q", queries);
        Dataset<Row> right = table(spark, "b", base);
        NearestOptions options = NearestOptions.of(Metric.L2).withLeftJoin();
        List<String> expected = NaiveNearest.join(queries, base, 5, options, true);

        for (List<Dataset<Row>> sides : List.of(List.of(broadcast(left), right), List.of(left, broadcast(right)))) {
            assertThat(NaiveNearest.lines(
                            GpuOps.nearest(sides.get(0), sides.get(1), col("q_v"), col("b_v"), 5, options)))
                    .isEqualTo(expected);
        }
        assertThat(NaiveNearest.lines(GpuOps.nearest(left, right, col("q_v"), col("b_v"), 5, options.withBy("tenant"))))
                .isEqualTo(NaiveNearest.join(queries, base, 5, options.withBy("tenant"), true));

        left.createOrReplaceTempView("q");
        right.createOrReplaceTempView("b");
        Dataset<Row> bySyntax = spark.sql(
                "SELECT q_id, b_id, vector_l2_distance(q_v, b_v) AS score,"
                        + " nvl2(b_id, 0, NULL) AS rank FROM q LEFT JOIN b EXACT NEAREST 5 BY DISTANCE vector_l2_distance(q_v, b_v)");
        assertThat(bySyntax.queryExecution().executedPlan().toString()).containsPattern("GpuNearestJoin .*NEITHER");
        assertThat(NaiveNearest.lines(bySyntax))
                .containsExactlyInAnyOrderElementsOf(expected.stream()
                        .map(line -> line.replaceFirst("#\\d", "#0"))
                        .toList());

        RddNearest<double[]> five = RddNearest.of(double[].class, 5).left();
        for (RddNearest<double[]> way : List.of(five, five.broadcastBase())) {
            assertThat(NaiveNearest.lines(way.join(
                            NaiveNearest.pairs(spark, queries, v -> v), NaiveNearest.pairs(spark, base, v -> v))))
                    .isEqualTo(NaiveNearest.join(queries, base, 5, options, false));
        }
    }

    /** Consecutive seeds give each form of the join with a condition or a threshold twice. */
    @Test
    void conditionsAndThresholdsAgreeWithSparksCrossJoin() {
        SparkSession spark = new TwoExecutors(TwoExecutors.Serializer.STRICT_KRYO, TwoExecutors.SetUp.PLUGIN)
                .session("spark.sql.shuffle.partitions", 3);
        assertThat(LongStream.range(1000, 1016)
                        .map(seed -> PairQueries.compare(spark, seed))
                        .sum())
                .isPositive();
    }

    /** Builds the table from JSON strings, because {@code Row} is not registered with Kryo. */
    private static Dataset<Row> table(SparkSession spark, String side, List<Item> items) {
        List<String> rows = items.stream()
                .map(item -> "{\"%s_id\": %d, \"tenant\": %s, \"%1$s_v\": %s}"
                        .formatted(side, item.id(), item.tenant(), item.vector()))
                .toList();
        return spark.read()
                .schema(side + "_id bigint, tenant int, " + side + "_v array<float>")
                .json(spark.createDataset(
                        TestSpark.context(spark).parallelize(rows, 3).rdd(), Encoders.STRING()));
    }
}
