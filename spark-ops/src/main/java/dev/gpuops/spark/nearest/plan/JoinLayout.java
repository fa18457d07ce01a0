package dev.gpuops.spark.nearest.plan;

import dev.gpuops.spark.nearest.exec.BroadcastSide;
import dev.gpuops.spark.nearest.exec.NearestSpec;
import java.io.Serializable;

/**
 * How a nearest join's work is cut into tasks.
 *
 * @param queryPartitions into how many partitions the queries are shuffled, if no side is broadcast and there are no keys
 */
public record JoinLayout(BroadcastSide broadcast, boolean hasKeys, JoinSizes sizes, int queryPartitions)
        implements Serializable {
    /** Whether there is a task for each pair of a share of the queries and a share of the base. */
    boolean pairsShares() {
        return broadcast == BroadcastSide.NEITHER && !hasKeys;
    }

    /** Whether several tasks search for each query, and their candidates must be merged. */
    boolean needsMerge(NearestSpec spec) {
        return (broadcast == BroadcastSide.QUERIES || pairsShares()) && !spec.streamsPairs(false);
    }

    @Override
    public String toString() {
        return broadcast.toString();
    }
}
