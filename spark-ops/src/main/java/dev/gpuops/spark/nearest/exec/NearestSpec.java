package dev.gpuops.spark.nearest.exec;

import dev.gpuops.spark.nearest.search.TopK;
import java.io.Serializable;

/** What a nearest join looks for. A left one keeps a query that has no neighbour, with NULLs. */
public record NearestSpec(TopK wanted, boolean isLeft) implements Serializable {
    public static final String NAME = "nearest";

    @Override
    public String toString() {
        return (isLeft ? "LeftOuter" : "Inner") + ", " + wanted;
    }
}
