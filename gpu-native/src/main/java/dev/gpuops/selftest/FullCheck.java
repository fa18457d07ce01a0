package dev.gpuops.selftest;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceOptions;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** What {@code --full} finds on one GPU, as lines of a report. */
public record FullCheck(List<String> lines, boolean passed) {
    /** More elements than the largest grid has threads, on any GPU and on the simulated one, which has few. */
    private static final int PAST_A_GRID = 3_000_000;

    private static final int PAST_A_SIMULATED_GRID = 70_000;

    private static final int TIMED_ELEMENTS = 1 << 20;
    private static final int FAILURES_SHOWN = 3;

    /** Checks a GPU that so many tasks share. */
    public static FullCheck of(Device gpu, int tasks) {
        if (gpu.isHost()) {
            return new FullCheck(List.of("full check: there is no GPU to compare with the CPU"), false);
        }
        boolean isSimulated = gpu.description().startsWith("Simulated ");
        List<String> lines = new ArrayList<>();
        boolean passed = true;
        try (Device cpu = Device.open(DeviceOptions.of(Backend.CPU))) {
            lines.add("compared with: " + cpu.description());
            for (List<CheckCase> cases : byOperator(isSimulated ? PAST_A_SIMULATED_GRID : PAST_A_GRID)
                    .values()) {
                List<String> failures = cases.stream()
                        .flatMap(test -> failure(test, gpu, cpu).stream())
                        .toList();
                lines.add("  " + cases.get(0).operator() + ": " + (cases.size() - failures.size()) + " of "
                        + cases.size() + " right");
                failures.stream().limit(FAILURES_SHOWN).forEach(lines::add);
                passed &= failures.isEmpty();
            }
            if (!passed || isSimulated) {
                lines.add(
                        "no times: " + (passed ? "those of a simulated device mean nothing" : "the results are wrong"));
            } else {
                lines.addAll(new Timings(TIMED_ELEMENTS, TimeUnit.SECONDS.toNanos(1)).compare(gpu, cpu, tasks));
            }
        } catch (GpuOpsException e) {
            lines.add(e.getMessage());
            passed = false;
        }
        return new FullCheck(lines, passed);
    }

    private static Map<String, List<CheckCase>> byOperator(int large) {
        return Stream.of(
                        ProductCases.all(large),
                        ArrayCases.all(large),
                        OrderCases.all(large),
                        AtomicCases.all(large),
                        KernelCases.all(large))
                .flatMap(List::stream)
                .collect(Collectors.groupingBy(CheckCase::operator, LinkedHashMap::new, Collectors.toList()));
    }

    private static Optional<String> failure(CheckCase test, Device gpu, Device cpu) {
        String title = "    WRONG " + test.operator() + " (" + test.variant() + "): ";
        try (Trial expected = new Trial(cpu);
                Trial found = new Trial(gpu)) {
            expected.run(test);
            found.run(test);
            return found.differenceFrom(expected).map(title::concat);
        } catch (GpuOpsException e) {
            if (e.errorClass() == ErrorClass.DEVICE_LOST) {
                // Every later case would fail too, and be blamed for it.
                throw new GpuOpsException(e.errorClass(), title.strip() + " " + e.detail(), e);
            }
            return Optional.of(title + e.getMessage());
        }
    }
}
