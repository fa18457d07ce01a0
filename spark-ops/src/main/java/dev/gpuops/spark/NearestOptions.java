package dev.gpuops.spark;

import dev.gpuops.Metric;
import java.util.List;
import java.util.Objects;

/**
 * The options of {@link GpuOps#nearest}.
 *
 * <pre>{@code
 * NearestOptions.of(Metric.COSINE).withBy("tenant").withLeftJoin().withNames("similarity", "place")
 * }</pre>
 *
 * @param by columns that must be equal on both sides. They appear once in the result, as its first columns.
 * @param isLeftJoin whether a query with no neighbour is kept, with NULLs
 * @param score the name of the result's score column
 * @param rank the name of the result's rank column
 */
public record NearestOptions(Metric metric, List<String> by, boolean isLeftJoin, String score, String rank) {
    public NearestOptions {
        Objects.requireNonNull(metric, "metric");
        Objects.requireNonNull(score, "score");
        Objects.requireNonNull(rank, "rank");
        by = List.copyOf(by);
    }

    /** An inner join without keys, which adds the columns {@code score} and {@code rank}. */
    public static NearestOptions of(Metric metric) {
        return new NearestOptions(metric, List.of(), false, "score", "rank");
    }

    public NearestOptions withBy(String... by) {
        return new NearestOptions(metric, List.of(by), isLeftJoin, score, rank);
    }

    public NearestOptions withLeftJoin() {
        return new NearestOptions(metric, by, true, score, rank);
    }

    public NearestOptions withNames(String score, String rank) {
        return new NearestOptions(metric, by, isLeftJoin, score, rank);
    }
}
