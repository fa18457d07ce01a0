package dev.gpuops.kit;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceOptions;
import dev.gpuops.ElementType;
import dev.gpuops.selftest.CheckCase;
import dev.gpuops.selftest.FullCheck;
import dev.gpuops.selftest.Measurement;
import dev.gpuops.selftest.OperatorCheck;
import dev.gpuops.selftest.Timings;
import dev.gpuops.selftest.Workloads;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Stream;

/**
 * One step of {@code engine/run}, on the GPU and without Spark. Each has a JVM of its own, so that a crash ends only that.
 *
 * <pre>
 * known-answers
 * check OPERATOR [MOST_CASES]
 * times TASKS
 * bench MILLISECONDS KIND,TYPE,SIZE... ...
 * </pre>
 */
public final class EngineStep {
    /** Room for the largest workload's operands and results. */
    private static final long PINNED_BYTES = 8L << 30;

    private EngineStep() {}

    public static void main(String[] arguments) {
        List<String> rest = List.of(arguments).subList(1, arguments.length);
        try (Device gpu = Device.open(DeviceOptions.of(Backend.CUDA).withPinnedBytes(PINNED_BYTES))) {
            Results.print("device", gpu.description());
            switch (arguments[0]) {
                case "known-answers" -> knownAnswers(gpu);
                case "check" -> check(gpu, rest.get(0), rest.size() > 1 ? Integer.parseInt(rest.get(1)) : 0);
                case "times" -> times(gpu, Integer.parseInt(rest.get(0)));
                case "bench" ->
                    bench(gpu, Duration.ofMillis(Long.parseLong(rest.get(0))), rest.subList(1, rest.size()));
                default -> throw new IllegalArgumentException("There is no step " + arguments[0]);
            }
        }
    }

    private static void knownAnswers(Device gpu) {
        Map<String, String> outcomes = gpu.selfTest();
        List<String> failures = outcomes.entrySet().stream()
                .filter(outcome -> !outcome.getValue().equals("ok"))
                .map(outcome -> "WRONG " + outcome.getKey() + ": " + outcome.getValue())
                .toList();
        print(new OperatorCheck.Outcome(outcomes.size(), failures));
    }

    /** With a {@code mostCases} above 0, it is the short form: a sample of the cases, and none of the largest. */
    private static void check(Device gpu, String operator, int mostCases) {
        OperatorCheck check = OperatorCheck.all(mostCases == 0 && !FullCheck.isSimulated(gpu)).stream()
                .filter(each -> each.operator().equals(operator))
                .findFirst()
                .orElseThrow(() -> new IllegalArgumentException("There is no operator " + operator));
        try (Device cpu = Device.open(DeviceOptions.of(Backend.CPU))) {
            print((mostCases == 0 ? check : check.sample(mostCases)).run(gpu, cpu));
        }
    }

    private static void print(OperatorCheck.Outcome outcome) {
        outcome.failures().forEach(System.out::println);
        Results.print("cases", outcome.cases(), outcome.failures().size());
    }

    /** The table of {@code --full}. On the simulated device its code runs once at a small size, and nothing is shown. */
    private static void times(Device gpu, int tasks) {
        boolean isSimulated = FullCheck.isSimulated(gpu);
        Timings timings = isSimulated
                ? new Timings(1 << 16, Duration.ZERO)
                : new Timings(Timings.ELEMENTS, Duration.ofMillis(500));
        try (Device cpu = Device.open(DeviceOptions.of(Backend.CPU))) {
            List<String> table = timings.compare(gpu, cpu, tasks);
            if (!isSimulated) {
                table.forEach(line -> System.out.println("TABLE " + line));
            }
        }
    }

    private static void bench(Device gpu, Duration each, List<String> workloads) {
        for (String name : workloads) {
            Measurement times = Measurement.of(gpu, workload(name), each);
            Stream<Double> figures = Stream.of(times.kernelMillis(), times.roundTripMillis());
            Results.print(name, Stream.concat(figures, times.sample().stream()).toArray());
        }
    }

    private static CheckCase workload(String name) {
        String[] words = name.split(",", -1);
        ElementType type = ElementType.valueOf(words[1].toUpperCase(Locale.ROOT));
        int[] n = Stream.of(words).skip(2).mapToInt(Integer::parseInt).toArray();
        return switch (words[0]) {
            case "products" -> Workloads.products(type, n[0], n[1]);
            case "gram" -> Workloads.gram(type, n[0], n[1]);
            case "solve" -> Workloads.solve(type, n[0], n[1]);
            case "transpose" -> Workloads.transpose(type, n[0], n[1]);
            case "sort" -> Workloads.sort(type, n[0], n[1]);
            case "select" -> Workloads.select(type, n[0], n[1], n[2]);
            case "sum" -> Workloads.sum(type, n[0], n[1], n[2]);
            case "atomic" -> Workloads.atomic(type, n[0], n[1]);
            case "scatter" -> Workloads.scatter(type, n[0], n[1]);
            case "nearest" -> Workloads.nearest(type, n[0], n[1], n[2], n[3]);
            case "kernel" -> Workloads.lightKernel(type, n[0], n[1]);
            default -> throw new IllegalArgumentException("There is no workload " + words[0]);
        };
    }
}
