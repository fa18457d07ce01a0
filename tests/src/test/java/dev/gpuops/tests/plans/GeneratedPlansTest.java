package dev.gpuops.tests.plans;

import dev.gpuops.tests.plans.TwoExecutors.Serializer;
import dev.gpuops.tests.plans.TwoExecutors.SetUp;
import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * The short run of generated queries. Executors are slow to start, so each back end covers only some of the
 * serializers.
 */
class GeneratedPlansTest {
    private static final long OFFSETS_SEED = 1000;

    @Test
    void queriesAgreeWithTheirTwins(@TempDir Path folder) {
        Search search = new Search(folder);
        if (TestSpark.BACKEND.equals("cpu")) {
            run(search, new TwoExecutors(Serializer.JAVA, SetUp.ENABLE), 30);
            run(search, new TwoExecutors(Serializer.STRICT_KRYO, SetUp.PLUGIN), 30);
        } else {
            run(search, new TwoExecutors(Serializer.KRYO, SetUp.PLUGIN), 24);
        }
        search.assertNoDifference();
        search.coverage.assertOurNodesWorked();
    }

    private static void run(Search search, TwoExecutors cluster, int count) {
        LongStream offsets = Search.seeds(OFFSETS_SEED, cluster)
                .filter(seed -> hasInnerOffset(Generator.query(seed)))
                .limit(count / 5);
        search.run(cluster, LongStream.concat(offsets, Search.seeds(0, cluster)), count);
    }

    /**
     * Whether the query has an OFFSET below its outermost SELECT. A bug there shows only when shuffle blocks arrive out
     * of order, so a fifth of the queries are chosen to have one.
     */
    private static boolean hasInnerOffset(Query query) {
        return !query.tree().construct().isAlias()
                && query.tree().parts().anyMatch(part -> part.construct().name().contains("OFFSET"));
    }
}
