package dev.gpuops.spark.nearest.exec;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Metric;
import dev.gpuops.spark.errors.Errors;
import java.io.Serializable;
import java.util.Locale;

/** What a nearest join looks for. A left one keeps a query that has no neighbour, with NULLs. */
public record NearestSpec(Metric metric, int k, boolean isLeft) implements Serializable {
    public static final String NAME = "nearest";

    /** Spark's own limit. */
    private static final int GREATEST_K = 100_000;

    public NearestSpec {
        if (k < 1 || k > GREATEST_K) {
            throw kOutOfRange(k);
        }
    }

    public static GpuOpsException kOutOfRange(Object k) {
        return Errors.in(NAME, ErrorClass.INVALID_ARGUMENT.error("k is %s, but must be from 1 to %d.", k, GREATEST_K));
    }

    @Override
    public String toString() {
        return (isLeft ? "LeftOuter" : "Inner") + ", " + metric.name().toLowerCase(Locale.ROOT) + ", k=" + k;
    }
}
