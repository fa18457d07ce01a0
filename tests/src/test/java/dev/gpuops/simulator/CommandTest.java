package dev.gpuops.simulator;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Tests the {@code tests/on-simulated-gpu} script, and the simulated device as child processes use it. */
class CommandTest {
    private static final Path TESTS = Path.of(System.getProperty("gpuops.root"), "tests");
    private static final String CHILD = "\"$JAVA\" -XX:TieredStopAtLevel=1 " + ChildProcess.class.getName();

    @TempDir
    Path folder;

    private record Outcome(int status, String output, String errors) {}

    private Outcome shell(String script) throws IOException, InterruptedException {
        Path output = folder.resolve("output");
        Path errors = folder.resolve("errors");
        ProcessBuilder builder = new ProcessBuilder("bash", "-c", script)
                .directory(TESTS.toFile())
                .redirectOutput(output.toFile())
                .redirectError(errors.toFile());
        Map<String, String> variables = builder.environment();
        variables.keySet().removeIf(name -> name.equals("LD_LIBRARY_PATH") || name.startsWith("GPUOPS_SIMULATOR_"));
        variables.put(
                "JAVA", Path.of(System.getProperty("java.home"), "bin", "java").toString());
        variables.put("CLASSPATH", System.getProperty("java.class.path"));
        Process process = builder.start();
        try {
            assertThat(process.waitFor(3, TimeUnit.MINUTES))
                    .as("finished in time")
                    .isTrue();
        } finally {
            process.descendants().forEach(ProcessHandle::destroyForcibly);
            process.destroyForcibly();
        }
        return new Outcome(process.exitValue(), Files.readString(output), Files.readString(errors));
    }

    @Test
    void addsUpTheCountsOfAllProcesses() throws Exception {
        Outcome outcome =
                shell("./on-simulated-gpu bash -c '%1$s free; %1$s free; GPUOPS_SIMULATOR_DEVICES=1 %1$s free'"
                        .formatted(CHILD));
        assertThat(outcome.errors)
                .contains("counts of 3 processes")
                .containsPattern("total +device 0 +device 1\n")
                .containsPattern("device_allocations +3 +1 +2\n");
        assertThat(outcome.output).isEqualTo("allocation 0\n".repeat(3));
        assertThat(outcome.status).isZero();
    }

    @Test
    void passesOnTheExitCode() throws Exception {
        Outcome outcome = shell("./on-simulated-gpu bash -c 'exit 3'");
        assertThat(outcome.errors).contains("no process used it");
        assertThat(outcome.status).isEqualTo(3);
    }

    @Test
    void failsOnALeak() throws Exception {
        Outcome outcome = shell("./on-simulated-gpu " + CHILD + " leak");
        assertThat(outcome.errors).contains("leak: a process ended with live_device_bytes=100 on device 1");
        assertThat(outcome.status).isEqualTo(70);
    }

    @Test
    void aKilledProcessIsCountedButNotBlamed() throws Exception {
        Outcome outcome = shell("./on-simulated-gpu bash -c '" + CHILD + " die; true'");
        assertThat(outcome.errors).contains("Killed").containsPattern("device_allocations +1 ");
        assertThat(outcome.status).isZero();
    }

    @Test
    void failsOnAViolationThatTheCommandIgnored() throws Exception {
        Outcome outcome = shell("./on-simulated-gpu " + CHILD + " overrun");
        assertThat(outcome.errors).contains("violation: cuMemsetD8_v2: out of bounds");
        assertThat(outcome.status).isEqualTo(70);
    }

    @Test
    void variablesInjectAnError() throws Exception {
        Outcome outcome =
                shell("GPUOPS_SIMULATOR_FAIL_IN=cuMemAlloc GPUOPS_SIMULATOR_FAIL_AT=1 GPUOPS_SIMULATOR_FAIL_WITH=2 "
                        + "./on-simulated-gpu " + CHILD + " free");
        assertThat(outcome.output).isEqualTo("allocation 2\n");
        assertThat(outcome.status).isZero();
    }

    @Test
    void aBadVariableEndsTheProcess() throws Exception {
        Outcome outcome = shell("GPUOPS_SIMULATOR_MEMORY=1g ./on-simulated-gpu " + CHILD + " free");
        assertThat(outcome.errors).contains("GPUOPS_SIMULATOR_MEMORY must be a whole number");
        assertThat(outcome.status).isEqualTo(64);
    }

    @Test
    void theLibrariesLoadByAbsolutePath() throws Exception {
        Outcome outcome = shell(CHILD + " load \"$PWD/simulator/target/lib\"");
        assertThat(outcome.output).as(outcome.errors).isEqualTo("allocation 0\ncuBLAS 0\ncubin true\n");
    }

    @Test
    void theBuildNamesAMissingTool() throws Exception {
        Outcome outcome = shell("CXX=no-such-compiler simulator/build");
        assertThat(outcome.errors).contains("'no-such-compiler' was not found", "C++17 compiler");
        assertThat(outcome.status).isEqualTo(1);
    }
}
