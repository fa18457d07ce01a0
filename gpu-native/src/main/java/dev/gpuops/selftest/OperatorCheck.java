package dev.gpuops.selftest;

import dev.gpuops.Device;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Phaser;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Checks that a GPU gives the CPU's results for one operator's cases. The cases run one at a time, and then a sample of
 * them runs from several tasks at once.
 */
public record OperatorCheck(String operator, List<CheckCase> cases) {
    /**
     * An element count above the number of threads in the largest grid on any real GPU. The next constant is the
     * equivalent for the simulated GPU, whose grids are small.
     */
    private static final int PAST_A_GRID = 3_000_000;

    private static final int PAST_A_SIMULATED_GRID = 70_000;

    private static final int TASKS = 4;
    private static final int CASES_PER_TASK = 5;

    /** How many cases ran, and a line for each that was wrong. */
    public record Outcome(int cases, List<String> failures) {
        public String summary() {
            return (cases - failures.size()) + " of " + cases + " right";
        }
    }

    /** A check for each operator. Without {@code isFullSize}, the largest cases have fewer elements. */
    public static List<OperatorCheck> all(boolean isFullSize) {
        int large = isFullSize ? PAST_A_GRID : PAST_A_SIMULATED_GRID;
        Map<String, List<CheckCase>> byOperator = Stream.of(
                        ProductCases.all(large),
                        ArrayCases.all(large),
                        OrderCases.all(large),
                        AtomicCases.all(large),
                        KernelCases.all(large))
                .flatMap(List::stream)
                .collect(Collectors.groupingBy(CheckCase::operator, LinkedHashMap::new, Collectors.toList()));
        return byOperator.entrySet().stream()
                .map(entry -> new OperatorCheck(entry.getKey(), entry.getValue()))
                .toList();
    }

    /** Returns a copy of this check that has at most {@code most} of its cases, evenly spaced. */
    public OperatorCheck sample(int most) {
        int count = Math.min(most, cases.size());
        return new OperatorCheck(
                operator,
                IntStream.range(0, count)
                        .mapToObj(i -> cases.get(i * cases.size() / count))
                        .toList());
    }

    /**
     * Runs the cases on both devices, and compares the results. Throws {@link ErrorClass#DEVICE_LOST} if a case leaves
     * the GPU's context unusable.
     */
    public Outcome run(Device gpu, Device cpu) {
        List<String> failures = new ArrayList<>();
        cases.forEach(test -> failure(test, "", gpu, cpu, () -> {}).ifPresent(failures::add));
        List<CheckCase> shared = sample(TASKS * CASES_PER_TASK).cases();
        Phaser together = new Phaser(TASKS);
        List<CompletableFuture<List<String>>> tasks = IntStream.range(0, TASKS)
                .mapToObj(task -> CompletableFuture.supplyAsync(
                        () -> runTask(shared, task, gpu, cpu, together),
                        work -> new Thread(work, "gpuops-check-" + task).start()))
                .toList();
        try {
            CompletableFuture.allOf(tasks.toArray(CompletableFuture[]::new)).join();
        } catch (CompletionException e) {
            throw e.getCause() instanceof RuntimeException cause ? cause : e;
        }
        tasks.forEach(task -> failures.addAll(task.join()));
        return new Outcome(cases.size() + shared.size(), failures);
    }

    /**
     * Runs one task's share of the cases, and returns the failures. The tasks wait at a barrier before each case, so
     * that their requests reach the GPU together.
     */
    private static List<String> runTask(List<CheckCase> shared, int task, Device gpu, Device cpu, Phaser together) {
        try {
            List<String> failures = new ArrayList<>();
            for (int i = task; i < shared.size(); i += TASKS) {
                failure(shared.get(i), ", among " + TASKS + " tasks", gpu, cpu, together::arriveAndAwaitAdvance)
                        .ifPresent(failures::add);
            }
            return failures;
        } finally {
            together.arriveAndDeregister();
        }
    }

    private static Optional<String> failure(CheckCase test, String note, Device gpu, Device cpu, Runnable beforeGpu) {
        String title = "WRONG " + test.operator() + " (" + test.variant() + note + "): ";
        try (Trial expected = new Trial(cpu);
                Trial found = new Trial(gpu)) {
            expected.run(test);
            beforeGpu.run();
            found.run(test);
            return found.differenceFrom(expected).map(title::concat);
        } catch (GpuOpsException e) {
            if (e.errorClass() == ErrorClass.DEVICE_LOST) {
                // Every later case would fail too, and be blamed for it.
                throw new GpuOpsException(e.errorClass(), title + e.detail(), e);
            }
            return Optional.of(title + e.getMessage());
        }
    }
}
