package dev.gpuops.tests.spark;

import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaRDDLike;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import scala.Tuple2;

/**
 * Declares the variables that the docs' Java examples assume. {@link ManualTest} compiles the examples into a subclass.
 */
abstract class Snippet {
    final SparkSession spark = TestSpark.session();
    final JavaSparkContext context = TestSpark.context(spark);
    final Dataset<Row> table = spark.range(1, 2)
            .selectExpr("array(array(id, 2), array(3, 4)) AS a")
            .selectExpr("a", "a AS b", "a AS bias");
    final Dataset<Row> sales = spark.sql("FROM VALUES ('N', 5, 2), ('E', 1, 3), ('N', 7, 1) AS t(region, amount, day)")
            .coalesce(1);
    final Dataset<Row> questions = spark.sql("SELECT 'acme' AS tenant, array(1f, 0f) AS asked");
    final Dataset<Row> documents =
            spark.sql("FROM VALUES ('acme', array(0f, 2f)), ('other', array(1f, 0f)) AS t(tenant, text)");
    final JavaPairRDD<Long, float[]> points = pair(7L, new float[] {3, 4});
    final JavaPairRDD<String, float[]> centres = pair("origin", new float[] {0, 0});
    final JavaRDD<double[]> vectors = context.parallelize(List.of(new double[] {2, 3}));
    final JavaRDD<double[][]> matrices = context.parallelize(List.<double[][]>of(new double[][] {{1, 2}, {3, 4}}));
    final JavaPairRDD<double[][], double[][]> pairs = matrices.zip(matrices);
    final JavaPairRDD<double[][], double[]> systems = pair(new double[][] {{0, 2}, {4, 1}}, new double[] {6, 7});
    final JavaPairRDD<Integer, double[]> clustersAndPoints =
            pair(1, new double[] {1, 2}).union(pair(1, new double[] {3, 4}));
    final JavaPairRDD<float[], float[]> vectorPairs = pair(new float[] {1, 2}, new float[] {1, 2});
    final JavaPairRDD<int[], int[]> targetsAndOperands = pair(new int[] {1, 9}, new int[] {5, 5});
    final JavaPairRDD<Integer, Integer> pixelsAndOnes =
            pair(2, 1).union(pair(0, 1)).union(pair(2, 1));

    /** The value of each variable that the examples declare, as text, by name. */
    final Map<String, String> seen = new HashMap<>();

    abstract void run();

    private <A, B> JavaPairRDD<A, B> pair(A first, B second) {
        return context.parallelizePairs(List.of(new Tuple2<>(first, second)));
    }

    void see(String name, Object value) {
        seen.put(name, Arrays.deepToString(new Object[] {contents(value)}).replaceAll("^.| |.$", ""));
    }

    private static Object contents(Object value) {
        if (value instanceof Dataset<?> rows) {
            return TestSpark.plain(rows.collectAsList());
        }
        if (value instanceof JavaRDDLike<?, ?> rdd) {
            return rdd.collect().stream().map(Snippet::contents).toArray();
        }
        if (value instanceof Tuple2<?, ?> pair) {
            return new Object[] {pair._1(), pair._2()};
        }
        return value instanceof Optional<?> optional ? optional.orElseThrow() : value;
    }
}
