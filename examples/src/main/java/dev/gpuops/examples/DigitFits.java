package dev.gpuops.examples;

import dev.gpuops.spark.GpuOps;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/**
 * A least-squares fit for each group: each digit's ink as a polynomial of the pixel's place.
 *
 * <pre>
 * spark-submit --jars gpuops-spark-bundle.jar --class dev.gpuops.examples.DigitFits gpuops-examples.jar digits.csv out.png
 * </pre>
 */
public final class DigitFits {
    /** The powers up to 4 of a pixel's row, by those of its column. Both are centred and scaled to lie within 1. */
    private static final String FEATURES =
            "transform(sequence(0, 24), k -> pow((pixel div 8 - 3.5d) / 4, k div 5) * pow((pixel % 8 - 3.5d) / 4, k % 5))";

    private static final String FITS =
            "SELECT digit, gpu_lstsq(x, ink) AS weights FROM pixels JOIN features USING (pixel) GROUP BY digit";

    private DigitFits() {}

    public static void main(String[] arguments) throws IOException {
        if (arguments.length != 2) {
            System.err.println("Usage: DigitFits DIGITS.csv PICTURE.png");
            System.exit(2);
        }
        try (SparkSession spark =
                GpuOps.enable(SparkSession.builder().appName("GpuOps fits").getOrCreate())) {
            spark.read()
                    .text(arguments[0])
                    .selectExpr("cast(split(value, ',') AS array<double>) AS numbers")
                    .selectExpr("int(numbers[64]) AS digit", "posexplode(slice(numbers, 1, 64)) AS (pixel, ink)")
                    .createOrReplaceTempView("pixels");
            spark.range(64)
                    .toDF("pixel")
                    .selectExpr("pixel", FEATURES + " AS x")
                    .createOrReplaceTempView("features");
            List<Row> fits = spark.sql(FITS)
                    .selectExpr(
                            "digit",
                            "weights",
                            "gpu_matmul(transform(sequence(0, 63), pixel -> " + FEATURES + "), weights)")
                    .sort("digit")
                    .collectAsList();
            for (Row fit : fits) {
                System.out.printf(
                        Locale.ROOT,
                        "Digit %d: ink %.6f at the centre%n",
                        fit.getInt(0),
                        fit.<Double>getList(1).get(0));
            }
            Picture.save(
                    List.of(fits.stream().map(fit -> fit.<Number>getList(2)).toList()), Path.of(arguments[1]));
            System.out.println("The fitted surfaces: " + arguments[1]);
        }
    }
}
