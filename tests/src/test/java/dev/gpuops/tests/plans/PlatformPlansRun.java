package dev.gpuops.tests.plans;

import dev.gpuops.tests.plans.TwoExecutors.Serializer;
import dev.gpuops.tests.plans.TwoExecutors.SetUp;
import java.nio.file.Path;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The generated queries that {@code tests/endure platforms} runs on each Spark and JDK. */
class PlatformPlansRun {
    @Test
    void queriesAgreeWithTheirTwins(@TempDir Path folder) {
        Search search = new Search(folder);
        TwoExecutors cluster = new TwoExecutors(Serializer.STRICT_KRYO, SetUp.PLUGIN);
        boolean hasArrowUdfs = !cluster.session().version().startsWith("4.0.");
        LongStream seeds = Search.seeds(0, cluster)
                .filter(seed ->
                        hasArrowUdfs || !Script.text(Generator.query(seed)).contains("arrow_udf"));
        search.run(cluster, seeds, 50);
        search.assertNoDifference();
        search.coverage.assertOurNodesWorked();
    }
}
