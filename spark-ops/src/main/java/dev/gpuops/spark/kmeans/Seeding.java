package dev.gpuops.spark.kmeans;

import dev.gpuops.Metric;
import java.nio.DoubleBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.mllib.clustering.LocalKMeans;
import org.apache.spark.mllib.clustering.VectorWithNorm;
import org.apache.spark.util.random.XORShiftRandom;
import scala.Tuple2;

/**
 * Chooses the first centres of a k-means. Points with few distinct vectors get fewer than k. MLlib's two ways draw the same random
 * numbers here as there, so one seed and one partitioning give MLlib's centres.
 */
public record Seeding(Points points, int k, long seed) {
    private static final int STEPS_ON_THE_DRIVER = 30;

    /** MLlib's {@code random}. */
    public double[] random() {
        return joined(distinct(sample(k)));
    }

    /**
     * MLlib's {@code k-means||}, by Bahmani and others. Each step draws about 2k candidates, the likelier the farther they are from
     * those so far. The driver then clusters the candidates, each weighted by the points that are nearest to it.
     */
    public double[] parallel(int steps) {
        List<double[]> candidates = new ArrayList<>(sample(1));
        for (int step = 0; step < steps; step++) {
            candidates.addAll(draw(joined(candidates), drawSeed() ^ (step << 16)));
        }
        List<double[]> distinct = distinct(candidates);
        int count = distinct.size();
        if (count <= k) {
            return joined(distinct);
        }
        double[] sizes = points.sum(joined(distinct), (partition, blocks) -> {
            double[] own = new double[count];
            blocks.forEach(block -> IntStream.of(block.centres()).forEach(centre -> own[centre]++));
            return own;
        });
        VectorWithNorm[] centres = LocalKMeans.kMeansPlusPlus(
                0,
                distinct.stream().map(VectorWithNorm::new).toArray(VectorWithNorm[]::new),
                sizes,
                k,
                STEPS_ON_THE_DRIVER);
        List<double[]> means =
                Stream.of(centres).map(centre -> centre.vector().toArray()).toList();
        if (points.metric() == Metric.COSINE) {
            // Lloyd measures how far a centre has moved as if it had unit length.
            means.forEach(PointVectors::normalize);
        }
        return joined(means);
    }

    /** The k distinct vectors with the least hashes. A vector that is repeated is no likelier than any other. */
    public double[] byHash() {
        for (double share = 2.0 * k / points.count(); ; share *= 8) {
            SortedMap<Long, double[]> found = new TreeMap<>();
            withHashesUpTo((long) (Math.min(1, share) * Long.MAX_VALUE))
                    .forEach(entry -> found.put(entry._1(), entry._2()));
            if (found.size() >= k || share >= 1) {
                return joined(found.values().stream().limit(k).toList());
            }
        }
    }

    private List<Tuple2<Long, double[]>> withHashesUpTo(long greatest) {
        long ownSeed = seed;
        return points.blocks()
                .flatMap(block -> {
                    Map<Long, Tuple2<Long, double[]>> own = new HashMap<>();
                    for (int point = 0; point < block.count(); point++) {
                        long hash = block.hash(point, ownSeed) >>> 1;
                        if (hash <= greatest && !own.containsKey(hash)) {
                            own.put(hash, new Tuple2<>(hash, block.vector(point)));
                        }
                    }
                    return own.values().iterator();
                })
                .collect();
    }

    private int drawSeed() {
        return new XORShiftRandom(seed).nextInt();
    }

    /** Spark's sample depends only on the sizes of the partitions, so it is drawn from the points' ids. */
    private List<double[]> sample(int count) {
        List<Long> ids = points.blocks()
                .flatMap(block ->
                        IntStream.range(0, block.count()).mapToObj(block::id).iterator())
                .takeSample(false, count, drawSeed());
        long[] sorted = ids.stream().mapToLong(id -> id).sorted().toArray();
        Map<Long, double[]> vectors = points.blocks()
                .flatMapToPair(block -> IntStream.range(0, block.count())
                        .filter(point -> Arrays.binarySearch(sorted, block.id(point)) >= 0)
                        .mapToObj(point -> new Tuple2<>(block.id(point), block.vector(point)))
                        .iterator())
                .collectAsMap();
        return ids.stream().map(id -> Objects.requireNonNull(vectors.get(id))).toList();
    }

    private List<double[]> draw(double[] centres, int stepSeed) {
        double total = points.sum(centres, (partition, blocks) -> {
            double[] own = {0};
            blocks.forEach(block -> own[0] += DoubleStream.of(block.costs()).sum());
            return own;
        })[0];
        double chancePerCost = 2.0 * k / total;
        double[] drawn = joined(points.collect(centres, (partition, blocks) -> {
            Random random = new XORShiftRandom(stepSeed ^ partition);
            List<double[]> own = new ArrayList<>();
            for (AssignedBlock block : blocks) {
                for (int point = 0; point < block.costs().length; point++) {
                    if (random.nextDouble() < block.costs()[point] * chancePerCost) {
                        own.add(block.points().vector(point));
                    }
                }
            }
            return joined(own);
        }));
        int width = points.width();
        return IntStream.range(0, drawn.length / width)
                .mapToObj(i -> Arrays.copyOfRange(drawn, i * width, (i + 1) * width))
                .toList();
    }

    private static List<double[]> distinct(List<double[]> vectors) {
        return vectors.stream()
                .map(DoubleBuffer::wrap)
                .distinct()
                .map(DoubleBuffer::array)
                .toList();
    }

    private static double[] joined(List<double[]> vectors) {
        return vectors.stream().flatMapToDouble(DoubleStream::of).toArray();
    }
}
