package dev.gpuops.examples;

import dev.gpuops.spark.GpuOpsPlugin;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import scala.jdk.javaapi.CollectionConverters;

/**
 * Classifies every fifth scanned digit by a vote of its five nearest among the others. The query is Spark's own, from 4.2
 * on, and the plugin runs it.
 *
 * <pre>
 * spark-submit --jars gpuops-spark-bundle.jar --class dev.gpuops.examples.DigitNeighbours gpuops-examples.jar digits.csv out.png
 * </pre>
 */
public final class DigitNeighbours {
    private static final String NEIGHBOURS = """
            SELECT q.line, q.digit, q.pixels, b.line AS other_line, b.digit AS other_digit, b.pixels AS other_pixels,
              vector_l2_distance(q.pixels, b.pixels) AS distance
            FROM (SELECT * FROM digits WHERE line % 5 = 0) q
            JOIN (SELECT * FROM digits WHERE line % 5 != 0) b
            EXACT NEAREST 5 BY DISTANCE vector_l2_distance(q.pixels, b.pixels)""";

    /** A tied vote goes to the least digit, as in scikit-learn. */
    private static final String VOTES = """
            SELECT line, digit, pixels, mode(other_digit, true) AS vote,
              sort_array(collect_list(struct(distance, other_line, other_pixels))).other_pixels AS neighbours
            FROM neighbours GROUP BY line, digit, pixels ORDER BY line""";

    private static final int SHOWN_OF_EACH = 3;

    private DigitNeighbours() {}

    public static void main(String[] arguments) throws IOException {
        if (arguments.length != 2) {
            System.err.println("Usage: DigitNeighbours DIGITS.csv PICTURE.png");
            System.exit(2);
        }
        try (SparkSession spark = SparkSession.builder()
                .appName("GpuOps nearest")
                .config("spark.plugins", GpuOpsPlugin.class.getName())
                .getOrCreate()) {
            spark.read()
                    .text(arguments[0])
                    .coalesce(1)
                    .selectExpr("monotonically_increasing_id() + 1 AS line", "split(value, ',') AS numbers")
                    .selectExpr(
                            "line",
                            "cast(slice(numbers, 1, 64) AS array<float>) AS pixels",
                            "int(numbers[64]) AS digit")
                    .createOrReplaceTempView("digits");
            Dataset<Row> neighbours = spark.sql(NEIGHBOURS);
            neighbours.createOrReplaceTempView("neighbours");
            System.out.println("Back end: "
                    + spark.sql("SELECT gpu_backend() FROM range(1)").first().getString(0));
            neighbours
                    .queryExecution()
                    .sparkPlan()
                    .toString()
                    .lines()
                    .filter(line -> line.contains("GpuNearestJoin"))
                    .forEach(line ->
                            System.out.println("Plan: " + line.substring(line.indexOf("Gpu"), line.indexOf(", ["))));
            report(spark.sql(VOTES).collectAsList(), Path.of(arguments[1]));
        }
    }

    private static void report(List<Row> votes, Path picture) throws IOException {
        Map<Boolean, List<Row>> byOutcome = votes.stream()
                .collect(Collectors.partitioningBy(
                        row -> row.<Integer>getAs("digit").equals(row.getAs("vote"))));
        List<Row> right = byOutcome.getOrDefault(true, List.of());
        List<Row> wrong = byOutcome.getOrDefault(false, List.of());
        System.out.printf(
                Locale.ROOT,
                "Accuracy: %d of %d, %.4f%n",
                right.size(),
                votes.size(),
                (double) right.size() / votes.size());
        Picture.save(
                Stream.concat(
                                right.stream().limit(SHOWN_OF_EACH),
                                wrong.stream().limit(SHOWN_OF_EACH))
                        .map(DigitNeighbours::images)
                        .toList(),
                picture);
        System.out.println("Three right and three wrong queries, each left of its neighbours: " + picture);
    }

    private static List<List<Number>> images(Row vote) {
        List<List<Number>> images = new ArrayList<>();
        images.add(vote.getList(vote.fieldIndex("pixels")));
        vote.<scala.collection.Seq<Number>>getList(vote.fieldIndex("neighbours"))
                .forEach(pixels -> images.add(CollectionConverters.asJava(pixels)));
        return images;
    }
}
