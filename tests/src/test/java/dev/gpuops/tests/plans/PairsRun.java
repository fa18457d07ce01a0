package dev.gpuops.tests.plans;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.tests.spark.TestSpark;
import dev.gpuops.tests.spark.nearest.PairQueries;
import java.util.stream.LongStream;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;

/** The long run of generated joins with conditions and thresholds on one back end, which {@code tests/endure pairs} starts. */
class PairsRun {
    @Test
    void joinsAgreeWithSparksCrossJoin() {
        long firstSeed = Long.getLong("gpuops.plans.seed", 0);
        int count = Integer.getInteger("gpuops.plans.queries", 2000);
        TwoExecutors cluster = new TwoExecutors(TwoExecutors.Serializer.KRYO, TwoExecutors.SetUp.PLUGIN);
        SparkSession spark = cluster.session("spark.sql.shuffle.partitions", 3);
        long withRows = LongStream.range(firstSeed, firstSeed + count)
                .filter(seed -> PairQueries.compare(spark, seed) > 0)
                .count();
        System.out.printf(
                "%d joins on %s with no difference, of which %d gave rows%n", count, TestSpark.BACKEND, withRows);
        assertThat(withRows).isGreaterThan(count / 2);
    }
}
