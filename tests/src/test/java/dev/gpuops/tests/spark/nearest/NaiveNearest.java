package dev.gpuops.tests.spark.nearest;

import dev.gpuops.Metric;
import dev.gpuops.spark.NearestOptions;
import dev.gpuops.tests.spark.TestSpark;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.Random;
import java.util.function.Function;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;
import scala.Tuple2;
import scala.Tuple3;

/** A brute-force reference for the nearest join. Its vectors hold small integers, so sums are exact in any order. */
public final class NaiveNearest {
    /** A row of either side. Its tenant, its vector and the vector's elements may be null. */
    public record Item(long id, Integer tenant, List<Double> vector) implements Serializable {}

    private NaiveNearest() {}

    /** Random rows, which include ties, zero vectors and NULLs. Their ids are not in row order. */
    public static List<Item> items(int count, int width, Random random) {
        List<Item> items = new ArrayList<>();
        for (int row = 0; row < count; row++) {
            int kind = random.nextInt(25);
            List<Double> vector = new ArrayList<>();
            for (int i = 0; i < width; i++) {
                vector.add(kind == 0 ? 0 : random.nextInt(7) - 3.0);
            }
            if (kind == 1) {
                vector.set(random.nextInt(width), null);
            }
            items.add(new Item(
                    row * 7919L % 100_003,
                    random.nextInt(9) == 0 ? null : random.nextInt(4),
                    kind == 2 ? null : vector));
        }
        return items;
    }

    /** The items as a table. For the side {@code q}, its columns are {@code q_id}, {@code tenant} and {@code q_v}. */
    public static Dataset<Row> table(
            SparkSession spark, String side, List<Item> items, boolean floats, int partitions) {
        StructType schema = StructType.fromDDL("id bigint, tenant int, v array<double>");
        List<Row> rows = items.stream()
                .map(item ->
                        RowFactory.create(item.id, item.tenant, item.vector == null ? null : item.vector.toArray()))
                .toList();
        return TestSpark.table(spark, schema, rows, partitions)
                .selectExpr(
                        "id AS " + side + "_id",
                        "tenant",
                        "cast(v AS array<" + (floats ? "float" : "double") + ">) AS " + side + "_v");
    }

    /** The expected join result, with a line of text for each row, in the format of {@link #lines}. */
    public static List<String> join(
            List<Item> queries, List<Item> base, int k, NearestOptions options, boolean floats) {
        List<String> lines = new ArrayList<>();
        for (Item query : queries) {
            Function<Item, Double> score = other -> score(options.metric(), query.vector, other.vector, floats);
            Comparator<Item> ascending = Comparator.comparing(score);
            List<Item> nearest = base.stream()
                    .filter(other ->
                            options.by().isEmpty() || (query.tenant != null && query.tenant.equals(other.tenant)))
                    .filter(other -> score.apply(other) != null)
                    .sorted(options.metric() == Metric.L2 ? ascending : ascending.reversed())
                    .limit(k)
                    .toList();
            for (int rank = 0; rank < nearest.size(); rank++) {
                lines.add(line(query.id, nearest.get(rank).id, score.apply(nearest.get(rank)), rank + 1));
            }
            if (nearest.isEmpty() && options.isLeftJoin()) {
                lines.add(line(query.id, null, null, null));
            }
        }
        return lines.stream().sorted().toList();
    }

    /** Formats the result of a join of the tables {@code q} and {@code b} as sorted lines of text. */
    public static List<String> lines(Dataset<Row> joined) {
        return joined.selectExpr("q_id", "b_id", "double(score)", "rank").collectAsList().stream()
                .map(row -> line(row.get(0), row.get(1), row.get(2), row.get(3)))
                .sorted()
                .toList();
    }

    /** Formats the result of an RDD join of {@link #pairs} as sorted lines of text. */
    public static List<String> lines(JavaPairRDD<String, Tuple3<String, Double, Integer>> joined) {
        return joined
                .map(pair -> pair._2() == null
                        ? line(idOf(pair._1()), null, null, null)
                        : line(
                                idOf(pair._1()),
                                idOf(pair._2()._1()),
                                pair._2()._2(),
                                pair._2()._3() + 1))
                .collect()
                .stream()
                .sorted()
                .toList();
    }

    /**
     * The items as (label, vector) pairs. The label is the id, followed by a space and the tenant if there is one. A
     * vector that contains a NULL becomes null.
     */
    public static <T> JavaPairRDD<String, T> pairs(
            SparkSession spark, List<Item> items, Function<double[], T> convert) {
        List<Tuple2<String, T>> pairs = items.stream()
                .map(item -> new Tuple2<>(
                        item.id + (item.tenant == null ? "" : " " + item.tenant),
                        isUsable(item.vector)
                                ? convert.apply(
                                        item.vector.stream().mapToDouble(x -> x).toArray())
                                : null))
                .toList();
        return TestSpark.context(spark).parallelizePairs(pairs, 3);
    }

    public static String tenantOf(String label) {
        return label.contains(" ") ? label.substring(label.indexOf(' ') + 1) : null;
    }

    private static String idOf(String label) {
        return label.split(" ", -1)[0];
    }

    private static String line(Object query, Object neighbour, Object score, Object rank) {
        return query + " #" + rank + ": " + neighbour + " at " + score;
    }

    private static boolean isUsable(List<Double> vector) {
        return vector != null && vector.stream().allMatch(Objects::nonNull);
    }

    private static Double score(Metric metric, List<Double> a, List<Double> b, boolean floats) {
        if (!isUsable(a) || !isUsable(b) || (metric == Metric.COSINE && dot(a, a) * dot(b, b) == 0)) {
            return null;
        }
        double score =
                switch (metric) {
                    case L2 -> Math.sqrt(dot(a, a) + dot(b, b) - 2 * dot(a, b));
                    case COSINE -> dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));
                    case INNER_PRODUCT -> dot(a, b);
                };
        return floats ? (float) score : score;
    }

    private static double dot(List<Double> a, List<Double> b) {
        double sum = 0;
        for (int i = 0; i < a.size(); i++) {
            sum += a.get(i) * b.get(i);
        }
        return sum;
    }
}
