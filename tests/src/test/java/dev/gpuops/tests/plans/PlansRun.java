package dev.gpuops.tests.plans;

import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The long run of generated queries on one back end, which {@code tests/endure plans} starts. */
class PlansRun {
    /** With at least this many queries, even the rarest construct is expected to occur a few times. */
    private static final int MANY = 2000;

    @Test
    void queriesAgreeWithTheirTwins(@TempDir Path folder) {
        long firstSeed = Long.getLong("gpuops.plans.seed", 0);
        int count = Integer.getInteger("gpuops.plans.queries", MANY);
        Search search = new Search(folder);
        for (TwoExecutors cluster : Search.CLUSTERS) {
            long share = Search.seeds(firstSeed, cluster)
                    .takeWhile(seed -> seed < firstSeed + count)
                    .count();
            if (share > 0) {
                search.run(cluster, Search.seeds(firstSeed, cluster), (int) share);
            }
        }
        search.assertNoDifference();
        if (count >= 100) {
            search.coverage.assertOurNodesWorked();
        }
        if (count >= MANY) {
            search.coverage.assertEveryConstructOccurred();
        }
    }
}
