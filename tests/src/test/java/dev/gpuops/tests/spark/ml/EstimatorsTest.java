package dev.gpuops.tests.spark.ml;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.lit;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import dev.gpuops.spark.ml.KMeans;
import dev.gpuops.spark.ml.PCA;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Map;
import java.util.stream.DoubleStream;
import java.util.stream.Stream;
import org.apache.spark.ml.Pipeline;
import org.apache.spark.ml.PipelineStage;
import org.apache.spark.ml.clustering.KMeansModel;
import org.apache.spark.ml.feature.HashingTF;
import org.apache.spark.ml.feature.Normalizer;
import org.apache.spark.ml.feature.PCAModel;
import org.apache.spark.ml.functions;
import org.apache.spark.ml.param.ParamMap;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Our estimators against MLlib's own. */
class EstimatorsTest {
    private final SparkSession spark = TestSpark.session();

    @AfterEach
    void nothingIsLeft() {
        TestSpark.assertNothingIsHeld();
    }

    /** Element i has about 1 / i of the first one's spread, and all share a part. */
    private Dataset<Row> points(int rows, double offset) {
        String elements = "transform(sequence(1, 6), i -> coalesce(" + offset
                + " + (xxhash64(id, i) / 9e18 + xxhash64(id) / 2e19) / i, 0d))";
        return spark.range(0, rows, 1, 3)
                .selectExpr("id", elements + " AS array", "id % 4 AS weight")
                .withColumn("features", functions.array_to_vector(col("array")));
    }

    private static double[] centresOf(KMeansModel model) {
        return Stream.of(model.clusterCenters())
                .flatMapToDouble(centre -> DoubleStream.of(centre.toArray()))
                .toArray();
    }

    @ParameterizedTest
    @CsvSource({
        "1, random, euclidean, features, ''",
        "2, k-means||, euclidean, array, weight",
        "3, random, cosine, features, weight",
        "4, k-means||, cosine, unit, ''"
    })
    void kMeansFindsMllibsCentresFromTheSameSeed(
            int seed, String start, String distance, String column, String weight) {
        KMeans ours = new KMeans();
        ours.setK(5)
                .setSeed(seed)
                .setInitMode(start)
                .setDistanceMeasure(distance)
                .setFeaturesCol(column)
                .setWeightCol(weight)
                .setTol(0.03)
                .setPredictionCol("cluster");
        Dataset<Row> points =
                new Normalizer().setInputCol("features").setOutputCol("unit").transform(points(400, 0.2));
        KMeansModel model = TestSpark.onDevice(() -> ours.fit(points));
        KMeansModel expected = ours.copyValues(new org.apache.spark.ml.clustering.KMeans(ours.uid()), ParamMap.empty())
                .fit(points);
        assertThat(centresOf(model)).containsExactly(centresOf(expected), within(1e-9));
        assertThat(model.summary().numIter()).isEqualTo(expected.summary().numIter());
        assertThat(model.summary().trainingCost()).isCloseTo(expected.summary().trainingCost(), within(1e-7));
        assertThat(model.summary().clusterSizes()).isEqualTo(expected.summary().clusterSizes());
        assertThat(model.transform(points).columns()).endsWith("cluster");
    }

    @Test
    void kMeansOfFewDistinctPointsHasFewerCentres() {
        Dataset<Row> points = spark.range(20).selectExpr("array(if(id % 2 = 0, 0d, 1d), 1d) AS features");
        assertThat(new KMeans().setK(5).fit(points).clusterCenters()).hasSize(2);
    }

    @Test
    void sparsePointsAreLeftToMllib() {
        Dataset<Row> words = spark.range(30).selectExpr("array(string(id % 3), 'all') AS words");
        Dataset<Row> points = new HashingTF()
                .setInputCol("words")
                .setOutputCol("features")
                .setNumFeatures(1 << 12)
                .transform(words);
        assertThat(new KMeans().setK(3).setSeed(1).fit(points).summary().clusterSizes())
                .containsExactly(10, 10, 10);
    }

    /** MLlib is given the points at the origin. */
    @ParameterizedTest
    @CsvSource({"0, 6", "1e6, 3"})
    void pcaFindsMllibsComponentsHoweverFarFromTheOrigin(double offset, int k) {
        spark.conf().set("spark.gpuops.batchSize", "2k");
        PCAModel model = TestSpark.onDevice(() -> new PCA()
                .setK(k)
                .setInputCol("features")
                .setOutputCol("reduced")
                .fit(points(300, offset)));
        PCAModel expected = new org.apache.spark.ml.feature.PCA()
                .setK(k)
                .setInputCol("features")
                .fit(points(300, 0));
        assertThat(model.explainedVariance().toArray())
                .containsExactly(expected.explainedVariance().toArray(), within(1e-8));
        for (int first = 0; first < 6 * k; first += 6) {
            double[] component = Arrays.copyOfRange(expected.pc().toArray(), first, first + 6);
            double sign = Math.signum(DoubleStream.of(component)
                    .boxed()
                    .max(Comparator.comparing(Math::abs))
                    .orElseThrow());
            assertThat(Arrays.copyOfRange(model.pc().toArray(), first, first + 6))
                    .containsExactly(
                            DoubleStream.of(component).map(x -> sign * x).toArray(), within(1e-7));
        }
    }

    @Test
    void aPipelineKeepsOurEstimatorsAndItsModelHasOnlyMllibs(@TempDir Path folder) throws IOException {
        PipelineStage[] stages = {
            new PCA().setK(2).setInputCol("features").setOutputCol("reduced"),
            new KMeans().setFeaturesCol("reduced").setMaxIter(1)
        };
        new Pipeline()
                .setStages(stages)
                .write()
                .session(spark)
                .save(folder.resolve("pipeline").toString());
        Pipeline loaded = Pipeline.read()
                .session(spark)
                .load(folder.resolve("pipeline").toString())
                .copy(ParamMap.empty());
        assertThat(loaded.getStages()).hasExactlyElementsOfTypes(PCA.class, KMeans.class);
        assertThat(loaded.fit(points(50, 0)).stages()).hasExactlyElementsOfTypes(PCAModel.class, KMeansModel.class);
    }

    @Test
    void badInputIsRefusedWithItsCause() {
        Dataset<Row> points = points(50, 0);
        assertThatThrownBy(() -> new KMeans().setSolver("block").fit(points))
                .hasMessageContaining("KMeans: solver is block, but GpuOps does not support");
        assertThatThrownBy(() -> new KMeans().setMaxBlockSizeInMB(2).fit(points))
                .hasMessageContaining("maxBlockSizeInMB is 2.0");
        assertThatThrownBy(() -> new KMeans().fit(points.where("false"))).hasMessageContaining("there are no rows");
        assertThatThrownBy(() -> new KMeans().setWeightCol("weight").fit(points.withColumn("weight", lit(-1))))
                .hasMessageContaining("a weight is -1.0");
        assertThatThrownBy(() -> new PCA().setK(7).setInputCol("features").fit(points))
                .hasMessageContaining("k is 7, but the vectors have only 6");
        assertThatThrownBy(() -> new PCA().setK(1).setInputCol("features").fit(points.limit(1)))
                .hasMessageContaining("at least two rows");
        Map.of("array_repeat(double('NaN'), 6)", "a NaN or an infinity", "array(1d)", "all must have one length")
                .forEach((odd, cause) -> {
                    Dataset<Row> bad = points.withColumn(
                            "features", functions.array_to_vector(expr("if(id = 45, " + odd + ", array)")));
                    assertThatThrownBy(() -> new KMeans().fit(bad)).hasMessageContaining(cause);
                    assertThatThrownBy(() ->
                                    new PCA().setK(1).setInputCol("features").fit(bad))
                            .hasMessageContaining(cause);
                });
    }
}
