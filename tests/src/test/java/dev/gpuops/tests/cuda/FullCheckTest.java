package dev.gpuops.tests.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceOptions;
import dev.gpuops.selftest.CheckCase;
import dev.gpuops.selftest.OperatorCheck;
import dev.gpuops.selftest.Timings;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import dev.gpuops.tests.Command;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Tests the full self-check, {@code spark-submit gpuops-spark-bundle.jar --full}, on the simulated device. */
class FullCheckTest extends SimulatorTestBase {
    private static final List<String> OPERATORS = List.of(
            "matmul",
            "matmul_sum",
            "copy",
            "transpose",
            "solve",
            "reduce",
            "sort",
            "select",
            "nearest",
            "atomic",
            "scatter",
            "kernel");

    @TempDir
    Path folder;

    static Command.Outcome run(Command submit) {
        return submit.and("--master", "local[2]", Command.BUNDLE, "--full")
                .onSimulatedGpu()
                .run();
    }

    static void assertPassed(Command.Outcome outcome) {
        for (String operator : OPERATORS) {
            assertThat(outcome.success()).containsPattern("\n    " + operator + ": (\\d+) of \\1 right\n");
        }
        assertThat(outcome.output())
                .contains("no times: those of a simulated device")
                .doesNotContain(" ms");
    }

    @Test
    void itPassesAndHasLaunchedEveryKernel() throws IOException {
        Command.Outcome outcome = run(Command.sparkSubmit(folder));
        assertPassed(outcome);
        assertThat(outcome.errors()).containsPattern("kernels_loaded +(\\d+) .*\n +kernels_used +\\1 ");
    }

    /**
     * Plants a bug in the sort kernel that only the full check can find. It gives a wrong index only in a line that
     * fills a whole tile, so the known-answer tests still pass.
     */
    @Test
    void itNamesTheOperatorOfAWrongKernel() throws IOException {
        Path classes = editKernel(
                folder,
                "sort/short_sort.cu",
                "sort.indices[at] = tags[lineSlot + place]",
                "sort.indices[at] = tags[lineSlot + place] % 2047");
        Command submit = Command.sparkSubmit(folder);
        Command.Outcome outcome = run(submit.with("CLASSPATH", classes + ":" + folder.resolve("spark/jars/*")));

        assertThat(outcome.status()).as(outcome.output()).isOne();
        assertThat(outcome.output())
                .containsPattern("known answers: (\\d+) of \\1 right")
                .containsPattern("WRONG sort \\(INT8 ASCEND, the middle of 1x2048x1\\): element \\d+ of the ")
                .doesNotContainPattern("WRONG (?!sort)");
    }

    @Test
    void withoutAGpuItSaysSoAndFails() throws IOException {
        Command.Outcome outcome = Command.sparkSubmit(folder, "--master", "local", Command.BUNDLE, "--full")
                .run();
        assertThat(outcome.output()).contains("no GPU: The NVIDIA driver", "there is no GPU to compare with the CPU");
        assertThat(outcome.status()).isOne();
    }

    @Test
    void anOperatorIsAlsoCheckedFromSeveralTasksAtOnce() {
        try (Device gpu = Device.open(CUDA);
                Device cpu = Device.open(DeviceOptions.of(Backend.CPU))) {
            OperatorCheck check = OperatorCheck.all(false).get(0).sample(4);
            assertThat(check.run(gpu, cpu)).isEqualTo(new OperatorCheck.Outcome(8, List.of()));
            // Each task uses two CUDA streams, which the device keeps for reuse. So this shows four tasks at once.
            assertThat(SimulatedDevice.count(Count.LIVE_STREAMS)).isGreaterThanOrEqualTo(2 * 4);
        }
    }

    @Test
    void theSearchIsCheckedAtTheWidthsOfRealEmbeddings() {
        assertThat(OperatorCheck.all(true).stream().flatMap(check -> check.cases().stream()))
                .extracting(CheckCase::variant)
                .anyMatch(variant -> variant.contains("width=384"))
                .anyMatch(variant -> variant.contains("width=1536"));
    }

    /** Compares the CPU with itself, because the check never reports timings for the simulated device. */
    @Test
    void everyOperatorIsTimed() {
        try (Device cpu = Device.open(DeviceOptions.of(Backend.CPU))) {
            List<String> table = new Timings(1 << 16, Duration.ZERO).compare(cpu, cpu, Integer.MAX_VALUE);
            assertThat(table.subList(2, table.size()))
                    .allMatch(row -> row.matches(".*( +\\d+\\.\\d{3}){4}  cpu"))
                    .extracting(row -> row.strip().split(" ", -1)[0])
                    .containsAll(OPERATORS.stream()
                            .filter(name -> !name.equals("copy"))
                            .toList());
        }
    }
}
