package dev.gpuops.tests.cuda;

import static dev.gpuops.simulator.SimulatedDevice.count;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.AtomicOp;
import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.KernelCall;
import dev.gpuops.Scatter;
import dev.gpuops.Slices;
import dev.gpuops.Updates;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import dev.gpuops.simulator.SimulatedDevice.LaunchProfile;
import dev.gpuops.tests.spark.TestSpark;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** How well sorts, atomics and kernels use a GPU, by the simulated device's counts. */
class OperatorCountsTest extends SimulatorTestBase {
    private static final String ARRAYS =
            "(SELECT transform(sequence(1, %s), i -> sin(i * id)) AS x FROM range(0, 40, 1, 1))";

    private final SparkSession spark = TestSpark.session();

    @ParameterizedTest
    @ValueSource(ints = {3, 256, 2048})
    void shortArraysAreReadAndWrittenOnceInOneLaunch(int length) {
        counted(spark, "SELECT gpu_sort(x) FROM " + ARRAYS.formatted(length));
        assertThat(count(Count.LAUNCHES)).isOne();
        assertThat(List.of(
                        Count.GLOBAL_BYTES_LOADED,
                        Count.GLOBAL_BYTES_STORED,
                        Count.PINNED_BYTES_UP,
                        Count.PINNED_BYTES_DOWN))
                .allSatisfy(moved -> assertThat(count(moved)).isEqualTo(40L * length * Double.BYTES));
    }

    @Test
    void arraysOfDifferentLengthsShareALaunch() {
        counted(spark, "SELECT gpu_sort(x) FROM " + ARRAYS.formatted("id + 1"));
        assertThat(count(Count.LAUNCHES)).isOne();
    }

    @ParameterizedTest
    @CsvSource({"add, 16", "max, 4096"})
    void fewSlotsAreFoldedInSharedMemory(String op, int slots) {
        int rows = 16 * 4096;
        counted(
                spark,
                "SELECT gpu_scatter('%s', id %% %d + 1, id + 1, %2$d) FROM range(0, %d, 1, 1)"
                        .formatted(op, slots, rows));
        long blocks = rows / 4 / Math.max(slots, 256);
        assertThat(count(Count.SHARED_ATOMICS)).isBetween((long) rows, rows * 5L / 4);
        assertThat(count(Count.GLOBAL_ATOMICS)).isBetween((long) slots, blocks * slots);
        assertThat(count(Count.PINNED_BYTES_DOWN)).isLessThan(16L * slots + 64);
    }

    @Test
    void aScatterOfVectorsReadsOneIndexForEachRowAndStoresNone() {
        counted(spark, "SELECT gpu_scatter('add', int(size(x) / 256), x, 50) FROM " + ARRAYS.formatted(256));
        long stateBytes = 50 * 256 * 16;
        assertThat(SimulatedDevice.launches()).extracting(LaunchProfile::kernel).containsExactly("clear", "scatter");
        assertThat(count(Count.GLOBAL_BYTES_STORED)).isEqualTo(stateBytes);
    }

    @ParameterizedTest
    @CsvSource({"MAX, INT32, 4", "XOR, UINT32, 4", "MIN, FLOAT32, 4", "ADD, INT32, 8"})
    void narrowValuesTakeNarrowAtomicsAndSharedMemoryGoesByTheSlots(AtomicOp op, ElementType type, int bytesPerSlot) {
        Scatter scatter = new Scatter(op, type, 10);
        int[] numbers = new Random(1).ints(1000, 0, 10).toArray();
        try (Device device = Device.open(CUDA);
                DeviceStream stream = device.openStream();
                DeviceBuffer operands = stream.upload(type, type.isInteger() ? numbers : new float[1000]);
                DeviceBuffer indices = stream.upload(ElementType.INT32, numbers);
                DeviceBuffer state = stream.allocate(ElementType.INT64, scatter.stateLength())) {
            stream.clear(scatter, state);
            stream.fence().await();
            SimulatedDevice.resetCounts();
            stream.scatter(scatter, state, Updates.of(1000, Slices.of(operands)).at(Slices.of(indices)));
        }
        assertThat(count(Count.SHARED_ATOMICS)).isPositive();
        assertThat(count(Count.WIDE_SHARED_ATOMICS)).isZero();
        assertThat(count(Count.SHARED_BYTES)).as("four copies").isEqualTo(4 * 10L * bytesPerSlot);
    }

    /**
     * Concurrent updates to one slot must be equivalent to some serial order. The test rebuilds that order from the old
     * value that each update returned. The values must form one chain from 0 to the slot's final value, with no gap or
     * fork.
     */
    @ParameterizedTest
    @CsvSource({"ADD, 1", "ADD, 2", "EXCH, 3", "INC, 4", "MAX, 5"})
    void updatesToOneSlotHaveASerialOrder(AtomicOp op, long seed) {
        SimulatedDevice.setSeed(seed);
        int updates = 100_000;
        long[] operands = LongStream.rangeClosed(1, updates)
                .map(i -> op == AtomicOp.INC ? -1 : i)
                .toArray();
        long[] old = new long[updates];
        long last;
        try (Device device = Device.open(CUDA);
                DeviceStream stream = device.openStream();
                DeviceBuffer slot = stream.upload(ElementType.INT64, new long[1]);
                DeviceBuffer given = stream.upload(ElementType.INT64, operands);
                DeviceBuffer indices = stream.upload(ElementType.INT32, new int[updates]);
                DeviceBuffer found = stream.allocate(ElementType.INT64, updates)) {
            stream.atomic(
                    op,
                    Slices.of(slot),
                    1,
                    Updates.of(updates, Slices.of(given)).at(Slices.of(indices)),
                    Slices.of(found));
            stream.read(found, old);
            last = stream.read(slot, new long[1])[0];
        }
        Map<Long, List<Integer>> byOld =
                IntStream.range(0, updates).boxed().collect(Collectors.groupingBy(i -> old[i]));
        long value = 0;
        for (List<Integer> next = byOld.remove(value); next != null; next = byOld.remove(value)) {
            long before = value;
            long[] changed = next.stream()
                    .mapToLong(i -> op == AtomicOp.ADD
                            ? before + operands[i]
                            : op == AtomicOp.INC
                                    ? before + 1
                                    : op == AtomicOp.MAX ? Math.max(before, operands[i]) : operands[i])
                    .filter(after -> after != before)
                    .toArray();
            assertThat(changed.length).isLessThanOrEqualTo(1);
            value = changed.length == 0 ? value : changed[0];
        }
        assertThat(byOld).isEmpty();
        assertThat(value).isEqualTo(last);
        assertThat(IntStream.range(1, updates).anyMatch(i -> old[i] < old[i - 1]))
                .as("the threads ran out of order")
                .isTrue();
    }

    @Test
    void anElementwiseKernelIsOneLaunchThatUsesItsSectorsAndSpillsNothing() {
        String formula = "transform(x, (v, i) -> v * v / (i + 2))";
        counted(spark, "SELECT gpu_kernel(" + formula + ") FROM " + ARRAYS.formatted(256));
        assertThat(count(Count.LAUNCHES)).isOne();
        assertThat(count(Count.SECTOR_BYTES_USED) / (32.0 * count(Count.SECTORS_TOUCHED)))
                .isGreaterThan(0.9);
        assertThat(count(Count.PINNED_BYTES_UP)).isEqualTo(40 * 256 * Double.BYTES);
        assertThat(spark.sql("SELECT gpu_kernel_report(" + formula + ") FROM " + ARRAYS.formatted(1))
                        .first()
                        .getString(0))
                .contains(" 0 bytes spill stores, 0 bytes spill loads");
    }

    @Test
    void aKernelIsCompiledOnceForAllTasks() {
        spark.sql("SELECT gpu_kernel(id + 1) FROM range(1)").collect();
        SimulatedDevice.resetCounts();
        for (int query = 0; query < 2; query++) {
            spark.sql("SELECT gpu_kernel(id * 77) FROM range(0, 80, 1, 8)").collect();
        }
        assertThat(count(Count.LAUNCHES)).isEqualTo(16);
        assertThat(count(Count.MODULE_LOADS)).isOne();
    }

    @Test
    void aDeviceKeepsOnlySoManyOfUsersKernels() {
        try (Device device = Device.open(CUDA);
                DeviceStream stream = device.openStream();
                DeviceBuffer result = stream.allocate(ElementType.INT64, 2)) {
            long before = count(Count.LIVE_MODULES);
            for (int call = 0; call < 75; call++) {
                KernelBuilder builder = new KernelBuilder();
                builder.store(builder.buffer(ElementType.INT64), builder.index().plus(builder.constant(call % 70)));
                stream.run(KernelCall.of(builder.build(), 2, result));
            }
            assertThat(stream.read(result, new long[2])).containsExactly(4, 5);
            assertThat(count(Count.LIVE_MODULES) - before).isBetween(1L, 64L);
        }
    }

    @Test
    void allFourOperatorsChainWithoutLeavingTheDevice() {
        counted(
                spark,
                "SELECT gpu_atomic('max', gpu_sort(gpu_kernel(transform(gpu_matmul_strided(x, x, 16, 16, 16), v -> v * v))), 0.5d) FROM "
                        + ARRAYS.formatted(256));
        long bytes = 40 * 256 * Double.BYTES;
        assertThat(count(Count.PINNED_BYTES_UP)).isBetween(bytes, bytes + bytes / 50);
        assertThat(count(Count.PINNED_BYTES_DOWN))
                .as("the values and the old values")
                .isBetween(2 * bytes, 2 * bytes + bytes / 50);
    }

    /** With one thread per row, each load would use only a quarter of its 32-byte sector. */
    @Test
    void aLongRowIsReducedByAWholeBlock() {
        counted(spark, "SELECT gpu_reduce('add', x) FROM " + ARRAYS.formatted(2048));
        assertThat(count(Count.LAUNCHES)).isOne();
        assertThat(count(Count.BUSY_MULTIPROCESSORS)).isEqualTo(4);
        assertThat(count(Count.GLOBAL_BYTES_LOADED)).isEqualTo(40L * 2048 * Double.BYTES);
        assertThat(count(Count.SECTOR_BYTES_USED)).isGreaterThan(31 * count(Count.SECTORS_TOUCHED));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "transform(x, v -> exp(v - array_max(x)) / aggregate(x, 0d, (s, w) -> s + exp(w - array_max(x))))",
                "aggregate(x, 0d, (s, w) -> s + w * w, s -> transform(x, v -> v / sqrt(s + 1)))",
                "transform(array(x, x), r -> transform(filter(r, v -> v > -2), v -> v - array_min(r)))",
                "transform(slice(transform(x, v -> 1 / (v + 2)), 2, 9999), (v, i) -> v + transform(x, w -> 1 / (w + 3))[i])"
            })
    void whatAllElementsShareIsComputedOnce(String formula) {
        long[] work = IntStream.of(32, 256)
                .mapToLong(length -> {
                    counted(spark, "SELECT gpu_kernel(" + formula + ") FROM " + ARRAYS.formatted(length));
                    return count(Count.THREAD_INSTRUCTIONS) / length;
                })
                .toArray();
        assertThat(work[1]).isPositive().isLessThanOrEqualTo(work[0]);
    }

    /**
     * The baseline subtracts the minimum instead of the maximum inside the sum, so its two lambdas share no
     * subexpression. The real softmax must take clearly fewer instructions than that.
     */
    @Test
    void aSoftmaxTakesEachExpAndTheMaximumOnce() {
        long[] work = Stream.of("max", "min")
                .mapToLong(shift -> {
                    String sum = "aggregate(x, 0d, (s, w) -> s + exp(w - array_" + shift + "(x)))";
                    String softmax = "transform(x, v -> exp(v - array_max(x)) / " + sum + ")";
                    counted(spark, "SELECT gpu_kernel(" + softmax + ") FROM " + ARRAYS.formatted(32));
                    return count(Count.DOUBLE_INSTRUCTIONS);
                })
                .toArray();
        assertThat(work[0]).isPositive().isLessThan(work[1] * 3 / 4);
    }

    /**
     * Factoring an n by n matrix is O(n^3), and solving with the factors O(n^2). So a constant matrix, factored once,
     * must take far less work than a matrix that differs in each row.
     */
    @Test
    void aConstantMatrixIsFactoredOnceForABatch() {
        String rightSides = "(SELECT id, array_repeat(double(id), 48) AS b FROM range(0, 40, 1, 1))";
        long[] work = Stream.of("9", "9 + id")
                .mapToLong(diagonal -> {
                    String row = "transform(sequence(1, 48), j -> IF(i = j, " + diagonal + ", 1d / (i + j)))";
                    String matrix = "transform(sequence(1, 48), i -> " + row + ")";
                    counted(spark, "SELECT gpu_solve(" + matrix + ", b) FROM " + rightSides);
                    return count(Count.DOUBLE_INSTRUCTIONS);
                })
                .toArray();
        assertThat(work[0]).isPositive().isLessThan(work[1] / 4);
    }

    @Test
    void aSolveBetweenOtherCallsStaysOnTheDevice() {
        String matrices = "(SELECT array(array(2d, double(id)), array(0d, 1d)) AS a FROM range(0, 1000, 1, 1))";
        counted(spark, "SELECT gpu_reduce('add', gpu_solve(gpu_matmul(gpu_transpose(a), a), a)) FROM " + matrices);
        assertThat(count(Count.PINNED_BYTES_UP)).isBetween(32_000L, 64_000L);
        // Only two values per row are downloaded: an int that flags a singular system, and the result, a double.
        assertThat(count(Count.PINNED_BYTES_DOWN)).isEqualTo(1000L * (Integer.BYTES + Double.BYTES));
    }
}
