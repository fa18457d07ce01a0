package dev.gpuops.spark.ml;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.kmeans.Lloyd;
import dev.gpuops.spark.kmeans.Points;
import dev.gpuops.spark.kmeans.Seeding;
import java.util.Arrays;
import org.apache.spark.ml.clustering.KMeansModel;
import org.apache.spark.ml.clustering.KMeansSummary;
import org.apache.spark.ml.param.ParamMap;
import org.apache.spark.ml.util.DefaultParamsReader;
import org.apache.spark.ml.util.MLReader;
import org.apache.spark.mllib.linalg.Vector;
import org.apache.spark.mllib.linalg.Vectors;
import org.apache.spark.sql.Dataset;
import scala.Option;

/**
 * MLlib's k-means, with the search for each point's centre on GpuOps. From one seed and one partitioning it finds MLlib's centres, up to
 * rounding. For the cosine with {@code k-means||}, that holds for points of unit length.
 * Sparse points are left to MLlib. It refuses {@code solver} and {@code maxBlockSizeInMB}.
 *
 * <pre>{@code
 * KMeansModel model = new KMeans().setK(256).setSeed(1).fit(points);
 * }</pre>
 */
public final class KMeans extends org.apache.spark.ml.clustering.KMeans {
    private static final long serialVersionUID = 1L;
    private static final String NAME = "KMeans";

    public KMeans() {
        super();
    }

    public KMeans(String uid) {
        super(uid);
    }

    /** For MLlib's readers of pipelines. */
    public static MLReader<org.apache.spark.ml.clustering.KMeans> read() {
        return new DefaultParamsReader<>();
    }

    @Override
    public KMeansModel fit(Dataset<?> table) {
        GpuOps.enable(table.sparkSession());
        transformSchema(table.schema(), true);
        Features.requireDefault(NAME, this, solver(), maxBlockSizeInMB());
        Features features = Features.of(NAME, table, getFeaturesCol());
        if (features.areSparse()) {
            return super.fit(table);
        }
        Metric metric = getDistanceMeasure().equals("cosine") ? Metric.COSINE : Metric.L2;
        try (Points points = features.asPoints(
                isDefined(weightCol()) && !getWeightCol().isEmpty() ? getWeightCol() : null, metric)) {
            Seeding seeding = new Seeding(points, getK(), getSeed());
            double[] start = getInitMode().equals("random") ? seeding.random() : seeding.parallel(getInitSteps());
            return modelOf(Lloyd.run(points, start, getMaxIter(), getTol()), points.width(), table);
        }
    }

    private KMeansModel modelOf(Lloyd result, int width, Dataset<?> table) {
        Vector[] centres = new Vector[result.centres().length / width];
        Arrays.setAll(centres, i -> Vectors.dense(Arrays.copyOfRange(result.centres(), i * width, (i + 1) * width)));
        KMeansModel model = new KMeansModel(
                uid(),
                new org.apache.spark.mllib.clustering.KMeansModel(
                        centres, getDistanceMeasure(), result.cost(), result.steps()));
        copyValues(model.setParent(this), ParamMap.empty());
        model.setSummary(Option.apply(new KMeansSummary(
                model.transform(table), getPredictionCol(), getFeaturesCol(), getK(), result.steps(), result.cost())));
        return model;
    }
}
