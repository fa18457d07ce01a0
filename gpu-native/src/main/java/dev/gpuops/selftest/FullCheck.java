package dev.gpuops.selftest;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceOptions;
import dev.gpuops.GpuOpsException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** The result of {@code --full} on one GPU: the lines of the report, and whether the check passed. */
public record FullCheck(List<String> lines, boolean passed) {
    private static final int FAILURES_SHOWN = 3;

    /**
     * Checks a GPU against the CPU and, if a real GPU passes, times both. {@code tasks} is the number of tasks that
     * share the GPU.
     */
    public static FullCheck of(Device gpu, int tasks) {
        if (gpu.isHost()) {
            return new FullCheck(List.of("full check: there is no GPU to compare with the CPU"), false);
        }
        List<String> lines = new ArrayList<>();
        boolean passed = true;
        try (Device cpu = Device.open(DeviceOptions.of(Backend.CPU))) {
            lines.add("compared with: " + cpu.description());
            for (OperatorCheck check : OperatorCheck.all(!isSimulated(gpu))) {
                OperatorCheck.Outcome outcome = check.run(gpu, cpu);
                lines.add("  " + check.operator() + ": " + outcome.summary());
                outcome.failures().stream().limit(FAILURES_SHOWN).forEach(failure -> lines.add("    " + failure));
                passed &= outcome.failures().isEmpty();
            }
            if (!passed || isSimulated(gpu)) {
                lines.add(
                        "no times: " + (passed ? "those of a simulated device mean nothing" : "the results are wrong"));
            } else {
                lines.addAll(new Timings(Timings.ELEMENTS, Duration.ofSeconds(1)).compare(gpu, cpu, tasks));
            }
        } catch (GpuOpsException e) {
            lines.add(e.getMessage());
            passed = false;
        }
        return new FullCheck(lines, passed);
    }

    /** Whether this is the simulated GPU that the tests run on, whose timings are meaningless. */
    public static boolean isSimulated(Device gpu) {
        return gpu.description().startsWith("Simulated ");
    }
}
