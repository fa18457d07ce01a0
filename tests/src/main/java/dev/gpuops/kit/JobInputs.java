package dev.gpuops.kit;

import static org.apache.spark.sql.functions.col;

import java.util.Arrays;
import java.util.SplittableRandom;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.function.Function;
import org.apache.spark.ml.functions;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;

/**
 * Generates and caches the tables that the {@link SparkJobs} read. The numbers in vectors are small and whole, so that the order of
 * a sum does not show, and both back ends must give the same bits.
 *
 * @param scale 1 for a benchmark on a GPU. It shrinks the number of rows.
 */
record JobInputs(SparkSession spark, double scale) {
    static final int TASKS = 16;

    long rows(long atFullScale) {
        return Math.max(2 * TASKS, (long) (atFullScale * scale));
    }

    void table(String name, long rows, String column) {
        cache(name, spark.range(0, rows, 1, TASKS).selectExpr("id", column));
    }

    void vectors(String name, long rows, int width, String type) {
        vectors(name, rows, type, seed -> wholeNumbers(seed, width));
    }

    /** Each of the 128 elements is one of eight numbers, plus a little noise. Lists cannot separate vectors that are all noise. */
    void vectorsOfFewFactors(String name, long rows) {
        vectors(name, rows, "float", seed -> {
            double[] factors = wholeNumbers(~seed, 8);
            double[] vector = wholeNumbers(seed, 128);
            Arrays.setAll(vector, i -> 10 * factors[i % factors.length] + vector[i]);
            return vector;
        });
    }

    private void vectors(String name, long rows, String type, Function<Long, double[]> vectorOfSeed) {
        long seed = name.hashCode();
        JavaRDD<Row> vectors = spark.range(0, rows, 1, TASKS)
                .toJavaRDD()
                .map(id -> RowFactory.create(id, vectorOfSeed.call((seed << 32) + id)));
        cache(
                name,
                spark.createDataFrame(vectors, StructType.fromDDL("id bigint, v array<double>"))
                        .selectExpr("id", "cast(v AS array<" + type + ">) AS v"));
    }

    Dataset<Row> features(long rows, int width) {
        vectors("arrays", rows, width, "double");
        cache(
                "features",
                spark.table("arrays").select(functions.array_to_vector(col("v")).as("features")));
        return spark.table("features");
    }

    static double[] wholeNumbers(long seed, int count) {
        return new SplittableRandom(seed).ints(count, -50, 51).asDoubleStream().toArray();
    }

    void cache(String name, Dataset<Row> rows) {
        rows.cache().count();
        rows.createOrReplaceTempView(name);
    }
}
