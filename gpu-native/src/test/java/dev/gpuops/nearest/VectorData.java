package dev.gpuops.nearest;

import dev.gpuops.ElementType;
import java.util.Arrays;
import java.util.Random;
import java.util.stream.Stream;

/** Kinds of vectors for which the rounding errors of a product in floats or bytes matter. */
enum VectorData {
    GAUSSIAN,
    FAR_FROM_THE_ORIGIN,
    TWO_FAR_CLUSTERS,
    FEW_DISTINCT,
    /** Scores tie, or differ in their last bits. */
    NEARLY_EQUAL,
    SMALL_INTEGERS,
    EVERY_SCALE,
    NOT_FINITE,
    /** Each base vector is nearer than all earlier ones, so the top k keeps changing. */
    APPROACHING,
    /** One dimension is so large that quantizing to bytes rounds the other elements to about 0 or 1. */
    ONE_DOMINANT_DIMENSION,
    THREE_LARGE_DIMENSIONS;

    double[][] vectors(int count, int width, ElementType type, long sharedSeed, Random random) {
        Random shared = new Random(sharedSeed);
        double[][] pool = new double[3][width];
        Stream.of(pool).forEach(vector -> Arrays.setAll(vector, i -> shared.nextGaussian()));
        int range = type == ElementType.FLOAT32 ? 150 : 1080;
        int commonScale = shared.nextBoolean() ? shared.nextInt(2 * range) - range : shared.nextInt(160) - 80;
        double[] odd = {Double.NaN, Double.POSITIVE_INFINITY, Double.NEGATIVE_INFINITY, Float.MAX_VALUE};
        double[][] vectors = new double[count][width];
        for (int row = 0; row < count; row++) {
            double[] pick = pool[random.nextInt(pool.length)];
            int scale = random.nextInt(8) == 0 ? random.nextInt(2 * range) - range : commonScale;
            int kind = random.nextInt(12);
            for (int i = 0; i < width; i++) {
                double noise = random.nextGaussian();
                double element =
                        switch (this) {
                            case GAUSSIAN -> noise;
                            case FAR_FROM_THE_ORIGIN -> 10_000 + noise;
                            case TWO_FAR_CLUSTERS -> (kind < 6 ? 10_000 : -10_000) + noise;
                            case FEW_DISTINCT -> pick[i];
                            case NEARLY_EQUAL -> pick[i] * (1 + noise * (type == ElementType.FLOAT32 ? 1e-7 : 1e-16));
                            case SMALL_INTEGERS -> random.nextInt(3) - 1;
                            case EVERY_SCALE -> Math.scalb(noise, scale);
                            case NOT_FINITE ->
                                kind == 0 ? 0 : kind == 1 && i == 0 ? odd[random.nextInt(odd.length)] : noise;
                            case APPROACHING -> pool[0][i] * (count - row);
                            case ONE_DOMINANT_DIMENSION -> i == 0 ? 200 * Math.signum(noise) : noise;
                            case THREE_LARGE_DIMENSIONS -> i % 7 == 1 && i < 21 ? 30 * noise : noise;
                        };
                vectors[row][i] = type == ElementType.FLOAT32 ? (float) element : element;
            }
        }
        return vectors;
    }
}
