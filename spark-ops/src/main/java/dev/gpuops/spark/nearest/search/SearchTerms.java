package dev.gpuops.spark.nearest.search;

import dev.gpuops.spark.execution.TaskDevice;
import org.jspecify.annotations.Nullable;

/** What a task searches for, and on which device. */
public record SearchTerms(
        TaskDevice device, Wanted wanted, @Nullable PairTest test) {
    /** The same search in a base of at most so many vectors. */
    public SearchTerms among(long vectors) {
        return new SearchTerms(device, wanted.among(vectors), test);
    }

    /** Whether it is the k nearest of all pairs, which a device can select by itself. */
    public boolean isPlain() {
        return test == null && wanted.threshold() == null;
    }
}
