package dev.gpuops.tests.cuda;

import static dev.gpuops.ElementType.FLOAT32;
import static dev.gpuops.ElementType.FLOAT64;
import static dev.gpuops.ElementType.INT32;
import static dev.gpuops.ElementType.INT8;
import static dev.gpuops.simulator.SimulatedDevice.count;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Lines;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import dev.gpuops.simulator.SimulatedDevice.LaunchProfile;
import dev.gpuops.simulator.SimulatedDevice.Model;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Each kernel must spread its work over all multiprocessors of a simulated H100, for both extremes of input shape: one
 * very long line (array), and very many tiny ones.
 */
class BalanceTest extends SimulatorTestBase {
    private static final int MULTIPROCESSORS = 132;
    private static final int MANY = 1 << 20;

    /**
     * The limit on a request's critical path: the instructions of each launch's longest thread, summed over its
     * launches. A single thread that looped over a long line would far exceed it.
     */
    private static final long MOST_INSTRUCTIONS_IN_A_ROW = 15_000;

    /** A test case: a request over {@code elements} elements, with a budget of {@code instructionsEach} per element. */
    private static Arguments job(String name, long elements, int instructionsEach, Consumer<CountedRequests> request) {
        return Arguments.of(Named.of(name, request), elements * instructionsEach);
    }

    static Stream<Arguments> oneLongLine() {
        Lines floats = Lines.along(0, 10 * MANY);
        Lines doubles = Lines.along(0, 5 * MANY);
        return Stream.of(
                job("sum of 40 MiB", floats.elements(), 35, r -> r.sum(FLOAT32, floats)),
                job("top 10 of 40 MiB", doubles.elements(), 150, r -> r.select(FLOAT64, doubles, 10)),
                job("sort of 40 MiB", doubles.elements(), 700, r -> r.sortShorts((int) doubles.elements())),
                job("top 100", 2 * MANY, 300, r -> r.select(INT8, Lines.along(0, 2 * MANY), 100)),
                job("sums of 256 columns", 20_000 * 256, 30, r -> r.sum(FLOAT64, Lines.along(0, 20_000, 256))),
                job("sums of 3 columns", 3 * MANY, 30, r -> r.sum(FLOAT32, Lines.along(0, MANY, 3))),
                job("integer dot product", 4 * MANY, 20, r -> r.multiply(INT32, 1, 1, 1, 4 * MANY)),
                job("scatter into 16 slots", MANY, 100, r -> r.scatter(FLOAT32, 1, MANY, 16)),
                job("scatter into 65,536 slots", MANY, 150, r -> r.scatter(FLOAT32, 1, MANY, 65_536)),
                job("atomic updates", MANY, 150, r -> r.update(1, MANY)),
                job("transpose", MANY, 130, r -> r.transpose(1, 2, MANY / 2)),
                job("copy", MANY, 100, r -> r.copy(2, MANY / 2)),
                job("kernel", MANY, 80, r -> r.square(MANY)));
    }

    static Stream<Arguments> manyTinyLines() {
        int count = MANY / 4;
        Lines tiny = Lines.along(1, count, 4);
        Lines ragged = new Lines();
        for (int line = 0; line < count / 2; line++) {
            ragged.add(ragged.elements(), 1, 1 + line % 7, 1);
        }
        return Stream.of(
                job("sums", MANY, 80, r -> r.sum(FLOAT32, tiny)),
                job("ragged sums", ragged.elements(), 160, r -> r.sum(FLOAT32, ragged)),
                job("top 2", MANY, 400, r -> r.select(FLOAT64, tiny, 2)),
                job("sorts", MANY, 400, r -> r.sort(FLOAT32, tiny)),
                job("ragged sorts", ragged.elements(), 1100, r -> r.sort(FLOAT32, ragged)),
                job("products", MANY, 180, r -> r.multiply(FLOAT32, count, 2, 2, 2)),
                job("integer products", MANY, 180, r -> r.multiply(INT32, count, 2, 2, 2)),
                job("scatter", MANY, 100, r -> r.scatter(FLOAT32, count, 4, 16)),
                job("atomic updates", MANY, 160, r -> r.update(count, 4)),
                job("transposes", MANY, 130, r -> r.transpose(count, 2, 2)),
                job("copies", MANY, 100, r -> r.copy(count, 4)),
                job("solves", MANY, 300, r -> r.solve(count, 2)));
    }

    /**
     * The threshold is 95% because a launch that only finishes a result may use few multiprocessors. Such launches are
     * a small part of the work.
     */
    @ParameterizedTest
    @MethodSource({"oneLongLine", "manyTinyLines"})
    void everyMultiprocessorIsBusyAndNoThreadIsLong(Consumer<CountedRequests> request, long mostInstructions) {
        runOnAnH100(request);
        assertThat(shareOfWorkOnAllMultiprocessors())
                .as("%s", SimulatedDevice.launches())
                .isGreaterThan(0.95);
        assertThat(count(Count.LONGEST_THREAD_INSTRUCTIONS)).isLessThan(MOST_INSTRUCTIONS_IN_A_ROW);
        assertThat(count(Count.THREAD_INSTRUCTIONS)).isLessThan(mostInstructions);
    }

    /** The threshold is lower here, because a single block finds each panel's pivots, and the last panels are small. */
    @Test
    void mostOfOneLargeSolveIsOnAllMultiprocessors() {
        runOnAnH100(requests -> requests.solve(1, 512));
        assertThat(shareOfWorkOnAllMultiprocessors()).isGreaterThan(0.75);
    }

    /** Only the last step of a search is limited to one block per query, and that step scores few pairs. */
    @ParameterizedTest
    @CsvSource({"10, 70000, 10", "4096, 256, 1"})
    void aSearchIsOnAllMultiprocessors(int queries, int base, int k) {
        runOnAnH100(requests -> requests.nearest(queries, base, 8, k));
        assertThat(shareOfWorkOnAllMultiprocessors())
                .as("%s", SimulatedDevice.launches())
                .isGreaterThan(0.95);
    }

    private static void runOnAnH100(Consumer<CountedRequests> request) {
        SimulatedDevice.poseAs(Model.H100);
        try (CountedRequests requests = new CountedRequests()) {
            request.accept(requests);
        }
    }

    private static double shareOfWorkOnAllMultiprocessors() {
        return (double) SimulatedDevice.launches().stream()
                        .filter(launch -> launch.busyMultiprocessors() == MULTIPROCESSORS)
                        .mapToLong(LaunchProfile::threadInstructions)
                        .sum()
                / count(Count.THREAD_INSTRUCTIONS);
    }
}
