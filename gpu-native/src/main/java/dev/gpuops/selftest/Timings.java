package dev.gpuops.selftest;

import dev.gpuops.AtomicOp;
import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import dev.gpuops.Matmul;
import dev.gpuops.Metric;
import dev.gpuops.Nearest;
import dev.gpuops.ReduceOp;
import dev.gpuops.Scatter;
import dev.gpuops.Slices;
import dev.gpuops.Updates;
import dev.gpuops.kernel.Kernel;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;

/** Times each operator on a GPU and on one core, from the host's memory back to it, without Spark. */
public final class Timings {
    private static final int LEAST_RUNS = 3;

    private final List<CheckCase> jobs = new ArrayList<>();
    private final int elements;
    private final long nanosEach;

    /**
     * @param elements of each input, a multiple of 65,536
     * @param nanosEach for how long a job is repeated on a device, in which the JIT must get to it. The best run counts.
     */
    public Timings(int elements, long nanosEach) {
        this.elements = elements;
        this.nanosEach = nanosEach;
        for (ElementType type : List.of(ElementType.FLOAT32, ElementType.FLOAT64)) {
            products(type, 16);
            products(type, 256);
            gram(type);
            jobs.add(ArrayCases.solve(type, elements / 256, 16, 1));
            nearest(type);
            Kernel light = KernelCases.formula(type);
            Kernel heavy = KernelCases.logisticMap(type, 100);
            add("kernel", type, "3 operations", trial -> KernelCases.run(trial, light, elements));
            add("kernel", type, "300 operations", trial -> KernelCases.run(trial, heavy, elements));
        }
        products(ElementType.INT32, 16);
        sort("sort", 256, 256);
        sort("sort", elements, elements);
        sort("select", 4096, 10);
        jobs.add(ArrayCases.transpose(ElementType.FLOAT64, elements / 65_536, 256, 256));
        jobs.add(ArrayCases.reduce(ReduceOp.ADD, ElementType.FLOAT64, elements / 256, 256, 1));
        updates(16);
        updates(65_536);
    }

    /** A table, in which the GPU is the faster if it keeps up with all the tasks that share it. */
    public List<String> compare(Device gpu, Device cpu, int tasks) {
        List<String> lines = new ArrayList<>();
        lines.add("times of " + elements + " elements, with the copies. Tasks on this GPU: " + tasks);
        lines.add(row("operator", "job", "GPU ms", "core ms", "as cores", "faster"));
        for (CheckCase job :
                jobs.stream().sorted(Comparator.comparing(CheckCase::operator)).toList()) {
            double onGpu = bestMillis(gpu, job);
            double onCore = bestMillis(cpu, job);
            double cores = onCore / onGpu;
            lines.add(row(
                    job.operator(),
                    job.variant(),
                    figure(onGpu),
                    figure(onCore),
                    figure(cores),
                    cores > tasks ? "cuda" : "cpu"));
        }
        return lines;
    }

    private double bestMillis(Device device, CheckCase job) {
        try (Trial trial = new Trial(device)) {
            trial.run(job);
            long best = Long.MAX_VALUE;
            long begun = System.nanoTime();
            for (int run = 0; run < LEAST_RUNS || System.nanoTime() - begun < nanosEach; run++) {
                long start = System.nanoTime();
                trial.run(job);
                best = Math.min(best, System.nanoTime() - start);
            }
            return best / 1e6;
        }
    }

    private static String row(Object... cells) {
        return String.format(Locale.ROOT, "  %-11s %-36s %9s %9s %9s  %s", cells);
    }

    private static String figure(double value) {
        return String.format(Locale.ROOT, "%.2f", value);
    }

    private void add(String operator, ElementType type, String job, Consumer<Trial> requests) {
        jobs.add(new CheckCase(operator, type.name().toLowerCase(Locale.ROOT) + ", " + job, requests));
    }

    private void products(ElementType type, int side) {
        int size = side * side;
        add("matmul", type, side + "x" + side, trial -> {
            DeviceBuffer c = trial.allocate(type, elements);
            trial.stream()
                    .matmul(
                            Matmul.of(side, side, side),
                            Slices.strided(trial.wholeNumbers(type, elements, 9), 0, size, elements / size),
                            Slices.strided(trial.wholeNumbers(type, elements, 9), 0, size, elements / size),
                            Slices.strided(c, 0, size, elements / size));
            trial.result("c", c);
        });
    }

    private void gram(ElementType type) {
        int width = 512;
        add("matmul_sum", type, "X'X of vectors of " + width, trial -> {
            Slices x = Slices.strided(trial.reals(type, elements), 0, width, elements / width);
            DeviceBuffer c = trial.allocate(type, (long) width * width);
            trial.stream().matmulSum(Matmul.of(width, width, 1), x, x, Slices.of(c));
            trial.result("c", c);
        });
    }

    private void nearest(ElementType type) {
        Nearest request = new Nearest(Metric.L2, 10, 128, elements / 1024, elements / 128, 0);
        add("nearest", type, request.queries() + " x " + request.base() + " x " + request.width(), trial -> {
            long slots = (long) request.queries() * request.k();
            DeviceBuffer scores = trial.allocate(type, slots);
            DeviceBuffer rows = trial.allocate(ElementType.INT64, slots);
            DeviceBuffer queries = trial.reals(type, (long) request.queries() * request.width());
            trial.stream().nearest(request, queries, trial.reals(type, elements), scores, rows);
            trial.result("the scores", scores);
            trial.result("the rows", rows);
        });
    }

    private void sort(String operator, int length, int k) {
        ElementType type = ElementType.FLOAT64;
        Lines lines = Lines.along(1, elements / length, length);
        add(operator, type, (k < length ? k + " of " : "") + "lines of " + length, trial -> {
            DeviceBuffer keys = trial.reals(type, elements);
            DeviceBuffer values = trial.allocate(type, lines.elements(k));
            if (k < length) {
                trial.stream().select(Direction.ASCEND, lines, k, keys, values, null);
            } else {
                trial.stream().sort(Direction.ASCEND, lines, keys, values, null);
            }
            trial.result("the values", values);
        });
    }

    private void updates(int size) {
        ElementType type = ElementType.INT64;
        Scatter scatter = new Scatter(AtomicOp.ADD, type, size);
        for (String operator : List.of("atomic", "scatter")) {
            add(operator, type, "add into " + size + " slots", trial -> {
                Updates updates = Updates.of(elements, Slices.of(trial.wholeNumbers(type, elements, 9)))
                        .at(Slices.of(trial.indices(type, elements, size)));
                DeviceBuffer state = trial.allocate(type, scatter.stateLength());
                trial.stream().clear(scatter, state);
                if (operator.equals("atomic")) {
                    trial.stream().atomic(AtomicOp.ADD, Slices.of(state), size, updates, null);
                } else {
                    trial.stream().scatter(scatter, state, updates);
                }
                trial.result("the state", state);
            });
        }
    }
}
