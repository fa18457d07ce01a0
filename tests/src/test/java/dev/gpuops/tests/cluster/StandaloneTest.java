package dev.gpuops.tests.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.tests.Command;
import java.io.IOException;
import java.nio.file.Path;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Tests conf/standalone.conf on a real standalone cluster, with two sample faults. {@link FaultsRun} injects every
 * fault into every operator.
 */
class StandaloneTest {
    @TempDir
    static Path folder;

    private static Standalone cluster;

    @BeforeAll
    static void start() throws IOException {
        cluster = new Standalone(folder, 4);
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    @Test
    void jobsSurviveFaults() throws IOException {
        try (SparkSession spark = cluster.connect("cuda", Disturbance.SETTINGS.toArray())) {
            Disturbance.CANCELLED_JOB.survive(spark, Job.TABLE_SORT_MERGING, folder);
            Disturbance.RUINED_CONTEXT.survive(spark, Job.MATMUL, folder);
        }
    }

    @Test
    void theBundleReportsOnEachExecutorAndTheGpuThatSparkGaveIt() throws IOException {
        String report = Command.sparkSubmit(folder, "--master", cluster.url, "--properties-file", Standalone.CONF)
                .and(
                        "--conf",
                        "spark.scheduler.minRegisteredResourcesRatio=1",
                        "--total-executor-cores",
                        8,
                        Command.BUNDLE)
                .run()
                .success();
        for (int executor = 0; executor < 2; executor++) {
            assertThat(report)
                    .containsPattern("Executor " + executor + " on .*\n  back end: cuda\n"
                            + "  device: Simulated GPU 1 .*driver for CUDA 12.9, cuBLAS 12.6.4, NVRTC 12.9\n"
                            + "  known answers: (\\d+) of \\1 right\n");
        }
    }

    @Test
    void theBundleSaysWhyThereIsNoGpu() throws IOException {
        Command.Outcome outcome = Command.sparkSubmit(
                        folder, "--master", "local", "--conf", "spark.gpuops.backend=cuda", Command.BUNDLE)
                .run();
        assertThat(outcome.output()).contains("[GPUOPS_BACKEND_UNAVAILABLE] The NVIDIA driver");
        assertThat(outcome.status()).isOne();
    }
}
