package dev.gpuops.spark.nearest.exec;

import dev.gpuops.spark.nearest.search.Wanted;
import java.io.Serializable;

/**
 * What a nearest join looks for.
 *
 * @param isLeft whether it keeps a query that has no neighbour, with NULLs
 * @param isRanked whether anything reads the rank
 */
public record NearestSpec(Wanted wanted, boolean isLeft, boolean isRanked) implements Serializable {
    public static final String NAME = "nearest";

    public NearestSpec(Wanted wanted, boolean isLeft) {
        this(wanted, isLeft, true);
    }

    /**
     * Whether a task can give each pair as a row of the join as soon as it has found it.
     *
     * @param seesWholeBase whether the task searches all the base that its queries can match
     */
    public boolean streamsPairs(boolean seesWholeBase) {
        return wanted.isUnbounded() && !isRanked && (seesWholeBase || !isLeft);
    }

    @Override
    public String toString() {
        return (isLeft ? "LeftOuter" : "Inner") + ", " + wanted;
    }
}
