package dev.gpuops.tests.cluster;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Injects each kind of fault into each operator's job. {@code tests/endure faults} runs this. */
class FaultsRun {
    @ParameterizedTest
    @Timeout(600)
    @CsvSource({
        "cpu, KILLED_EXECUTOR",
        "cpu, CANCELLED_JOB",
        "cpu, SPECULATION",
        "cuda, KILLED_EXECUTOR",
        "cuda, RUINED_CONTEXT",
        "cuda, CANCELLED_JOB",
        "cuda, SPECULATION"
    })
    void resultsAreThoseOfAnUndisturbedRun(String backend, Disturbance disturbance, @TempDir Path folder)
            throws IOException {
        List<Object> settings = new ArrayList<>(Disturbance.SETTINGS);
        if (disturbance == Disturbance.SPECULATION) {
            settings.addAll(List.of(
                    "spark.speculation",
                    true,
                    "spark.speculation.quantile",
                    0.5,
                    "spark.speculation.efficiency.enabled",
                    false));
        }
        try (Standalone cluster = new Standalone(folder, 4);
                SparkSession spark = cluster.connect(backend, settings.toArray())) {
            for (Job job : Job.values()) {
                disturbance.survive(spark, job, folder);
                System.out.println(backend + ": " + job + " survived " + disturbance);
            }
        }
    }
}
