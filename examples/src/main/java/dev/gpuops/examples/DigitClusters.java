package dev.gpuops.examples;

import static dev.gpuops.spark.functions.gpu_scatter;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.lit;

import dev.gpuops.spark.GpuOps;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.stream.IntStream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;
import scala.jdk.javaapi.CollectionConverters;

/**
 * k-means of the scanned digits, from the first ten. Each step is one pass: the nearest join assigns the points, and a scatter
 * adds them up.
 *
 * <pre>
 * spark-submit --jars gpuops-spark-bundle.jar --class dev.gpuops.examples.DigitClusters gpuops-examples.jar digits.csv out.png
 * </pre>
 */
public final class DigitClusters {
    private static final int K = 10;
    private static final int STEPS = 5;

    private DigitClusters() {}

    public static void main(String[] arguments) throws IOException {
        if (arguments.length != 2) {
            System.err.println("Usage: DigitClusters DIGITS.csv PICTURE.png");
            System.exit(2);
        }
        try (SparkSession spark =
                GpuOps.enable(SparkSession.builder().appName("GpuOps k-means").getOrCreate())) {
            Dataset<Row> points = spark.read()
                    .text(arguments[0])
                    .selectExpr("cast(slice(split(value, ','), 1, 64) AS array<double>) AS pixels")
                    .cache();
            List<List<List<Number>>> steps = new ArrayList<>();
            steps.add(points.takeAsList(K).stream()
                    .map(point -> point.<Number>getList(0))
                    .toList());
            for (int step = 0; step < STEPS; step++) {
                steps.add(moved(points, steps.get(step)));
            }
            Picture.save(steps, Path.of(arguments[1]));
            System.out.println("The centres at the start, and after each step: " + arguments[1]);
        }
    }

    /** Each centre goes to the mean of its points. One that has none stays. */
    private static List<List<Number>> moved(Dataset<Row> points, List<List<Number>> centres) {
        Dataset<Row> base = points.sparkSession()
                .createDataFrame(
                        IntStream.range(0, K)
                                .mapToObj(i -> RowFactory.create(i + 1, centres.get(i)))
                                .toList(),
                        StructType.fromDDL("cluster int, centre array<double>"));
        Row totals = GpuOps.nearest(points, base, col("pixels"), col("centre"), 1)
                .agg(
                        gpu_scatter("add", col("cluster"), col("pixels"), K),
                        gpu_scatter("add", col("cluster"), lit(1), K),
                        expr("sum(score * score)"))
                .first();
        List<scala.collection.Seq<Double>> sums = totals.getList(0);
        List<Long> sizes = totals.getList(1);
        System.out.printf(Locale.ROOT, "Squared distances: %.2f, in clusters of %s%n", totals.getDouble(2), sizes);
        return IntStream.range(0, K)
                .mapToObj(i -> sizes.get(i) == 0
                        ? centres.get(i)
                        : CollectionConverters.asJava(sums.get(i)).stream()
                                .<Number>map(sum -> sum / sizes.get(i))
                                .toList())
                .toList();
    }
}
