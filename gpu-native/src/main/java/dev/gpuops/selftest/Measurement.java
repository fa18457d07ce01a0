package dev.gpuops.selftest;

import dev.gpuops.Device;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/**
 * How long a workload takes on a device. The times are medians, and exclude a warm-up run that compiles and allocates.
 *
 * @param kernelMillis the compute time without copies, measured by the device's own clock
 * @param roundTripMillis the wall-clock time, including the copies from host memory and back
 * @param sample evenly spaced elements of the first result, by which another program can tell that it did the same work
 */
public record Measurement(double kernelMillis, double roundTripMillis, List<Double> sample) {
    private static final int LEAST_RUNS = 3;
    private static final int SAMPLE_SIZE = 61;

    /**
     * Measures a workload by repeating it for about {@code duration}. On the CPU, the medians reflect compiled code
     * only if the JIT compiles the workload in the first half of that time.
     */
    public static Measurement of(Device device, CheckCase workload, Duration duration) {
        try (Trial trial = new Trial(device)) {
            trial.run(workload);
            List<Long> kernels = new ArrayList<>();
            List<Long> roundTrips = new ArrayList<>();
            long begun = System.nanoTime();
            while (kernels.size() < LEAST_RUNS || System.nanoTime() - begun < duration.toNanos()) {
                long computed = trial.stream().statistics().computeNanos();
                long start = System.nanoTime();
                trial.run(workload);
                roundTrips.add(System.nanoTime() - start);
                kernels.add(trial.stream().statistics().computeNanos() - computed);
            }
            return new Measurement(medianMillis(kernels), medianMillis(roundTrips), trial.sample(SAMPLE_SIZE));
        }
    }

    private static double medianMillis(List<Long> nanos) {
        return nanos.stream().sorted().toList().get(nanos.size() / 2) / 1e6;
    }
}
