package dev.gpuops.tests.cluster;

import static org.apache.spark.sql.functions.broadcast;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.udf;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.mllib.linalg.Matrices;
import org.apache.spark.mllib.linalg.Matrix;
import org.apache.spark.mllib.linalg.distributed.BlockMatrix;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.expressions.UserDefinedFunction;
import org.apache.spark.sql.types.DataTypes;
import scala.Tuple2;

/**
 * A Spark job for each operator, with a {@link Trap} that can inject a fault in the middle of its work. All inputs are
 * whole numbers, so results are exact.
 */
enum Job {
    MATMUL("gpu_matmul_strided(d, d, 2, 2, 2)"),
    MATMUL_SUM(null),
    BLOCK_MATRIX(null),
    ARRAY_SORT("gpu_sort_with_indices(x)"),
    TABLE_SORT_SENDING(null),
    TABLE_SORT_MERGING(null),
    ATOMIC("gpu_atomic('add', x, id)"),
    SCATTER(null),
    NEAREST_HOLDING_THE_BASE(null),
    NEAREST_HOLDING_QUERIES(null),
    NEAREST_MERGING(null),
    NEAREST_OF_SHUFFLED_SIDES(null),
    NEAREST_BY_KEY_OF_SHUFFLED_SIDES(null),
    KERNEL("gpu_kernel(transform(x, (v, i) -> v * v + i))");

    private static final int TASKS = 4;

    private final String call;

    Job(String call) {
        this.call = call;
    }

    List<String> run(SparkSession spark, Trap trap) {
        if (this == BLOCK_MATRIX) {
            return blocks(spark, trap.atCall(2));
        }
        // Spark may abort a job instead of retrying an indeterminate stage. So the trap stays deterministic when it is
        // the input of a sort.
        UserDefinedFunction plain = udf(trap, DataTypes.LongType);
        UserDefinedFunction trapped = this == TABLE_SORT_SENDING ? plain : plain.asNondeterministic();
        if (name().endsWith("SHUFFLED_SIDES")) {
            trap.afterTasks(2).atCall(20);
            return ofShuffledSides(spark, trapped);
        }
        Dataset<Row> input = spark.range(0, 2000 * TASKS, 1, TASKS)
                .select((this == TABLE_SORT_MERGING || this == NEAREST_MERGING ? col("id") : trapped.apply(col("id")))
                        .as("id"))
                .selectExpr("id", "array(id % 7, id % 5, id % 3, id % 11) AS x", "id * 7919 % 13 AS key")
                .selectExpr("*", "cast(x AS array<double>) AS d");
        Dataset<Row> result =
                switch (this) {
                    case MATMUL_SUM ->
                        input.groupBy("key")
                                .agg(expr("gpu_matmul_strided_sum(d, d, 4, 4, 1)"))
                                .sort("key");
                    case SCATTER -> input.selectExpr("gpu_scatter('add', key + 1, id, 13, initial => 5)");
                    case TABLE_SORT_SENDING -> {
                        // The sort's first pass over its input only samples the keys, so let those tasks finish.
                        trap.afterTasks(TASKS);
                        yield GpuOps.sortWithIndex(input, col("key"));
                    }
                    case TABLE_SORT_MERGING -> {
                        trap.atCall(500);
                        yield GpuOps.sort(input, col("key")).select(trapped.apply(col("id")));
                    }
                    case NEAREST_HOLDING_THE_BASE -> nearest(input, broadcast(points(spark)), 2);
                    case NEAREST_HOLDING_QUERIES -> nearest(broadcast(points(spark)), input, 30);
                    case NEAREST_MERGING -> {
                        trap.atCall(100);
                        // Spark has no size estimate for an RDD, so neither side is broadcast and both are shuffled.
                        yield nearest(asRdd(input.where("id % 4 = 0").coalesce(3)), asRdd(points(spark)), 2)
                                .withColumn("id", trapped.apply(col("id")));
                    }
                    default -> input.selectExpr(call);
                };
        Stream<String> rows = result.collectAsList().stream().map(Row::toString);
        // A join's row order is undefined, so sort its rows for the comparison.
        return (name().startsWith("NEAREST") ? rows.sorted() : rows).toList();
    }

    /**
     * A nearest join whose inputs both come from shuffles, with a different row order in each task attempt. The fault
     * occurs after some result tasks have finished, and also loses shuffle output of the earlier stages.
     */
    private List<String> ofShuffledSides(SparkSession spark, UserDefinedFunction trapped) {
        Dataset<Row> points = spark.range(0, 600, 1, TASKS)
                .selectExpr("id", "id % 40 AS key", "array(id * id, 1d) AS d")
                .repartition(TASKS, col("id"));
        Dataset<Row> shuffled = spark.createDataFrame(
                points.toJavaRDD().mapPartitions(rows -> {
                    List<Row> all = new ArrayList<>();
                    rows.forEachRemaining(all::add);
                    Collections.shuffle(all);
                    return all.iterator();
                }),
                points.schema());
        NearestOptions options = NearestOptions.of(Metric.L2);
        return GpuOps.nearest(
                        shuffled,
                        shuffled.withColumnRenamed("id", "point")
                                .selectExpr("point", "key", "array(d[0] + 0.25, 1d) AS v"),
                        col("d"),
                        col("v"),
                        2,
                        this == NEAREST_OF_SHUFFLED_SIDES ? options : options.withBy("key"))
                .select(trapped.apply(col("id")), col("point"), col("rank"))
                .collectAsList()
                .stream()
                .map(Row::toString)
                .sorted()
                .toList();
    }

    private static Dataset<Row> asRdd(Dataset<Row> table) {
        return table.sparkSession().createDataFrame(table.toJavaRDD(), table.schema());
    }

    private static Dataset<Row> points(SparkSession spark) {
        return spark.range(0, 24, 1, 2).selectExpr("id AS point", "array(id % 6, id % 4, 1d, id % 9) AS d");
    }

    private static Dataset<Row> nearest(Dataset<Row> queries, Dataset<Row> base, int k) {
        return GpuOps.nearest(queries, base, col("d"), col("d"), k).select("id", "point", "score", "rank");
    }

    private static List<String> blocks(SparkSession spark, Trap trap) {
        JavaRDD<Tuple2<Tuple2<Object, Object>, Matrix>> blocks = spark.range(0, 16, 1, TASKS)
                .toJavaRDD()
                .map(id -> new Tuple2<>(
                        new Tuple2<Object, Object>((int) (id / 4), (int) (id % 4)),
                        Matrices.dense(
                                8,
                                8,
                                LongStream.range(id, id + 64).asDoubleStream().toArray())));
        BlockMatrix matrix = new BlockMatrix(blocks.rdd(), 8, 8, 32, 32);
        return GpuOps.multiply(matrix, matrix)
                .blocks()
                .toJavaRDD()
                .map(block -> trap.call(0L) + " " + block._1()
                        + Arrays.toString(block._2().toArray()))
                .collect()
                .stream()
                .sorted()
                .toList();
    }
}
