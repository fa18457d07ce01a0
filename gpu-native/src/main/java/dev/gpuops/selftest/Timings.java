package dev.gpuops.selftest;

import static dev.gpuops.ElementType.FLOAT32;
import static dev.gpuops.ElementType.FLOAT64;

import dev.gpuops.Device;
import dev.gpuops.ElementType;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;

/** Times each operator on a GPU and on one core, without Spark. */
public final class Timings {
    /** The number of elements in each input, as used for the report of {@code --full}. */
    public static final int ELEMENTS = 1 << 20;

    private final List<CheckCase> jobs = new ArrayList<>();
    private final int elements;
    private final Duration each;

    /**
     * @param elements the number of elements in each input, a multiple of 65,536
     * @param each how long to repeat each job on each device
     */
    public Timings(int elements, Duration each) {
        this.elements = elements;
        this.each = each;
        for (ElementType type : List.of(FLOAT32, FLOAT64)) {
            for (int side : new int[] {4, 16, 256}) {
                jobs.add(Workloads.products(type, elements / side / side, side));
            }
            jobs.add(Workloads.gram(type, elements / 512, 512));
            jobs.add(Workloads.solve(type, elements / 256, 16));
            jobs.add(Workloads.nearest(type, elements / 1024, elements / 384, 384, 10));
            jobs.add(Workloads.lightKernel(type, 1, elements));
            jobs.add(Workloads.heavyKernel(type, elements));
        }
        jobs.add(Workloads.products(ElementType.INT32, elements / 256, 16));
        jobs.add(Workloads.transpose(FLOAT64, elements / 65_536, 256));
        for (int length : new int[] {256, elements}) {
            jobs.add(Workloads.sort(FLOAT64, elements / length, length));
            jobs.add(Workloads.select(FLOAT64, elements / length, length, 10));
            jobs.add(Workloads.sum(FLOAT64, elements / length, length, 1));
        }
        for (int slots : new int[] {16, 65_536}) {
            jobs.add(Workloads.atomic(ElementType.INT64, elements, slots));
            jobs.add(Workloads.scatter(ElementType.INT64, elements, slots));
        }
    }

    /**
     * Times every job on both devices, and returns a table with a row for each job. {@code tasks} is the number of
     * tasks that share the GPU.
     */
    public List<String> compare(Device gpu, Device cpu, int tasks) {
        List<String> lines = new ArrayList<>();
        lines.add("milliseconds for " + elements + " elements. Tasks on this GPU: " + tasks);
        lines.add(format("operator", "job", "kernel", "+ copies", "one core", "as cores", "faster"));
        jobs.stream()
                .sorted(Comparator.comparing(CheckCase::operator))
                .forEach(job ->
                        lines.add(row(job, Measurement.of(gpu, job, each), Measurement.of(cpu, job, each), tasks)));
        return lines;
    }

    /**
     * Formats one job's row. The GPU counts as faster if, copies included, it outruns one CPU core for each of the
     * tasks that share it.
     */
    static String row(CheckCase job, Measurement onGpu, Measurement onCore, int tasks) {
        double cores = onCore.roundTripMillis() / onGpu.roundTripMillis();
        return format(
                job.operator(),
                job.variant(),
                figure(onGpu.kernelMillis()),
                figure(onGpu.roundTripMillis()),
                figure(onCore.roundTripMillis()),
                figure(cores),
                cores > tasks ? "cuda" : "cpu");
    }

    private static String format(Object... cells) {
        return String.format(Locale.ROOT, "  %-11s %-40s %9s %9s %9s %9s  %s", cells);
    }

    private static String figure(double value) {
        return String.format(Locale.ROOT, "%.3f", value);
    }
}
