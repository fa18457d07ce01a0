package dev.gpuops.tests.cluster;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.storage.BlockManagerId;

/**
 * A fault that is injected in the middle of a job. The result must equal that of an undisturbed run, and the executors
 * must leak nothing.
 */
enum Disturbance {
    KILLED_EXECUTOR(Trap.Fault.KILL),
    RUINED_CONTEXT(Trap.Fault.RUIN),
    CANCELLED_JOB(Trap.Fault.STALL),
    /** One task stalls until it is killed, so the job can finish only through a speculative attempt of that task. */
    SPECULATION(Trap.Fault.STALL);

    /** Uses small batches, so that some are in flight when the fault occurs. */
    static final List<Object> SETTINGS = List.of("spark.gpuops.batchSize", "16k", "spark.sql.adaptive.enabled", false);

    private final Trap.Fault fault;

    Disturbance(Trap.Fault fault) {
        this.fault = fault;
    }

    void survive(SparkSession spark, Job job, Path folder) throws IOException {
        Trap harmless = new Trap(folder, Trap.Fault.NONE);
        List<String> undisturbed = job.run(spark, harmless);
        Set<BlockManagerId> before = Set.copyOf(Vitals.executors(spark));
        Trap trap = new Trap(Files.createTempDirectory(folder, "trap"), fault);

        if (this == CANCELLED_JOB) {
            CompletableFuture<?> running = CompletableFuture.runAsync(() -> job.run(spark, trap));
            Standalone.await("the stall", trap::hasSprung);
            spark.sparkContext().cancelAllJobs();
            assertThatThrownBy(running::join).hasMessageContaining("cancelled");
        } else {
            assertThat(job.run(spark, trap)).as("%s in %s", this, job).isEqualTo(undisturbed);
        }
        assertThat(trap.hasSprung()).isTrue();
        // The CUDA context may be ruined after the job's last use of it, which leaves the executor running. So rerun
        // the job until the faulty executor has been replaced. A stall must replace no executor.
        Standalone.await("executors to be replaced, if need be", () -> {
            assertThat(job.run(spark, harmless)).as("after %s in %s", this, job).isEqualTo(undisturbed);
            List<BlockManagerId> now = Vitals.executors(spark);
            return now.size() == 2 && before.containsAll(now) == (fault == Trap.Fault.STALL);
        });
        assertNothingIsHeld(spark);
    }

    /**
     * Asserts that the executors hold no memory or spill files. It retries, since killed tasks outlive their job
     * briefly.
     */
    static void assertNothingIsHeld(SparkSession spark) {
        Supplier<List<String>> held = () -> Vitals.of(spark).values().stream()
                .flatMap(vitals -> vitals.held().stream())
                .toList();
        for (int tries = 0; !held.get().isEmpty(); tries++) {
            assertThat(tries).as(() -> "executors hold " + held.get()).isLessThan(20);
        }
    }
}
