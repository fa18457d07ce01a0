package dev.gpuops.nearest;

import dev.gpuops.Bits;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Metric;
import dev.gpuops.selftest.KnownAnswers;
import java.util.Arrays;
import java.util.function.IntToDoubleFunction;
import java.util.stream.Stream;

/** The reference for the searches: scores by a plain loop. */
final class NaiveScores {
    private NaiveScores() {}

    static Double score(Metric metric, ElementType type, double[] a, double[] b) {
        double norms = Math.sqrt(sum(a.length, i -> a[i] * a[i]) * sum(a.length, i -> b[i] * b[i]));
        if (metric == Metric.COSINE && norms == 0) {
            return null;
        }
        double score = metric == Metric.L2
                ? Math.sqrt(sum(a.length, i -> (a[i] - b[i]) * (a[i] - b[i])))
                : sum(a.length, i -> a[i] * b[i]) / (metric == Metric.COSINE ? norms : 1);
        return type == ElementType.FLOAT32 ? (float) score : score;
    }

    /**
     * Sums in the same order as Spark's vector functions, so that rounding matches: each full group of eight terms is
     * summed first and added to the total, and the remaining terms are added one by one.
     */
    private static double sum(int count, IntToDoubleFunction term) {
        double total = 0;
        double group = 0;
        for (int i = 0; i < count; i++) {
            group += term.applyAsDouble(i);
            if (i % 8 == 7 || i >= count / 8 * 8) {
                total += group;
                group = 0;
            }
        }
        return total;
    }

    static DeviceBuffer upload(DeviceStream stream, ElementType type, double[][] vectors) {
        return KnownAnswers.upload(
                stream,
                type,
                Stream.of(vectors)
                        .flatMapToDouble(Arrays::stream)
                        .mapToLong(x -> Bits.of(type, x))
                        .toArray());
    }
}
