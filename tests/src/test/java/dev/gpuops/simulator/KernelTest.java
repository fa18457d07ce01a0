package dev.gpuops.simulator;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.simulator.SimulatedDevice.Count;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import jcuda.driver.CUdeviceptr;
import jcuda.driver.JCudaDriver;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Runs whole kernels on the simulated device, and compares them with plain Java. NVRTC uses a different front end for
 * sm_100 and later, so some tests compile for both sm_80 and sm_120.
 */
class KernelTest extends DeviceFixture {
    private static final String FILE = "right.cu";
    private final Random random = new Random(1);

    @ParameterizedTest
    @ValueSource(ints = {70, 80, 120})
    void tiledProductIsExactIn256Bits(int target) {
        useArchitecture(target);
        int n = 37;
        long[] a = random.longs(n * n).toArray();
        long[] b = random.longs(n * n).toArray();
        CUdeviceptr c = allocate(32L * n * n);
        check(JCudaDriver.cuLaunchKernel(
                kernel(FILE, "exactProduct"),
                3,
                3,
                1,
                16,
                16,
                1,
                0,
                null,
                arguments(upload(a), upload(b), c, n),
                null));
        long[] expected = new long[4 * n * n];
        for (int cell = 0; cell < n * n; cell++) {
            BigInteger sum = BigInteger.ZERO;
            for (int step = 0; step < n; step++) {
                sum = sum.add(BigInteger.valueOf(a[cell / n * n + step])
                        .multiply(BigInteger.valueOf(b[step * n + cell % n])));
            }
            for (int part = 0; part < 4; part++) {
                expected[cell * 4 + part] = sum.shiftRight(64 * part).longValue();
            }
        }
        assertThat(downloadLongs(c, expected.length)).isEqualTo(expected);
    }

    @ParameterizedTest
    @ValueSource(ints = {80, 120})
    void structsCallsLocalArraysAndVectorsWork(int target) {
        useArchitecture(target);
        ByteBuffer map = ByteBuffer.allocate(24).order(ByteOrder.nativeOrder());
        map.putLong(1000).putInt(11).putInt(13).putInt(17).put((byte) -1);
        int[] in = random.ints(4 * 50, 0, 1000).toArray();
        CUdeviceptr out = allocate(4L * in.length);
        check(run(kernel(FILE, "callsAndStructs"), 1, 50, map.array(), upload(in), out));
        int[] expected = new int[in.length];
        for (int x = 0; x < in.length; x += 4) {
            expected[x] = evaluate(in[x], (in[x + 3] & 7) * (in[x + 3] & 7) + in[x + 1]);
            expected[x + 1] = evaluate(in[x + 1], in[x + 2]);
            expected[x + 2] = new int[] {2, 3, 5, 7}[in[x + 2] & 3];
            expected[x + 3] = (in[x] & 7) * (in[x] & 7) + in[x + 1];
        }
        assertThat(downloadInts(out, in.length)).isEqualTo(expected);
    }

    private static int evaluate(int value, int scratch) {
        int scaled = new int[] {11, 13, 17}[value % 3] * value;
        return value % 2 == 1 ? 1000 + scratch + scaled : 1000 - scaled;
    }

    @ParameterizedTest
    @ValueSource(ints = {80, 120})
    void radixSortSorts(int target) {
        useArchitecture(target);
        int[] keys = random.ints(256, 0, Integer.MAX_VALUE).toArray();
        CUdeviceptr onDevice = upload(keys);
        check(launch(kernel(FILE, "radixSort"), 1, 256, 1024, null, onDevice));
        assertThat(downloadInts(onDevice, 256))
                .isEqualTo(Arrays.stream(keys).sorted().toArray());
    }

    @Test
    void atomicsAreCountedBySpace() {
        int[] values = random.ints(5000, 0, 64).toArray();
        CUdeviceptr bins = upload(new int[64]);
        check(run(kernel(FILE, "histogram"), 3, 100, upload(values), values.length, bins));
        int[] expected = new int[64];
        Arrays.stream(values).forEach(value -> expected[value]++);
        assertThat(downloadInts(bins, 64)).isEqualTo(expected);
        assertThat(SimulatedDevice.count(Count.SHARED_ATOMICS)).isEqualTo(5000);
        assertThat(SimulatedDevice.count(Count.GLOBAL_ATOMICS)).isEqualTo(3 * 64);
        assertThat(SimulatedDevice.count(Count.LAUNCHES)).isEqualTo(1);
    }

    @Test
    void fencesAndWarpBarriersAreNoRace() {
        CUdeviceptr total = upload(new int[1]);
        check(run(kernel(FILE, "lastBlockSums"), 10, 32, allocate(40), total));
        assertThat(downloadInts(total, 1)).containsExactly(319 * 320 / 2);
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 2, 3, 4})
    void aReleaseCoversTheLanesThatSynchronizedWithIt(int seed) {
        SimulatedDevice.setSeed(seed);
        CUdeviceptr out = allocate(4 * 64);
        check(run(kernel("reserved.cu", "warpsMeetInReservedMemory"), 1, 64, out));
        assertThat(downloadInts(out, 64))
                .isEqualTo(IntStream.range(0, 64).map(thread -> 63 - thread).toArray());
        assertThat(SimulatedDevice.count(Count.SHARED_BYTES))
                .as("reserved memory is not the kernel's")
                .isEqualTo(4 * 64);
    }

    @Test
    void lanesOfOneWarpCanShareALock() {
        CUdeviceptr count = upload(new int[1]);
        check(run(kernel(FILE, "countUnderLock"), 2, 40, upload(new int[1]), count));
        assertThat(downloadInts(count, 1)).containsExactly(80);
    }

    @Test
    void neighbouringBytesAndACommonFlagAreNoRace() {
        CUdeviceptr bytes = allocate(12);
        check(run(kernel(FILE, "bytesAndFlag"), 4, 3, bytes, upload(new int[1])));
        assertThat(downloadInts(bytes, 3)).containsExactly(0x02010101, 0x03030202, 0x04040403);
    }

    @Test
    void theSeedPicksTheOrderOfBlocksAndWarps() {
        int[] order = orderWithSeed(1);
        assertThat(orderWithSeed(1)).isEqualTo(order);
        assertThat(orderWithSeed(2))
                .isNotEqualTo(order)
                .containsExactlyInAnyOrder(IntStream.range(0, 7 * 128).toArray());
        assertThat(Arrays.stream(order).map(thread -> thread / 128).distinct().toArray())
                .isNotEqualTo(IntStream.range(0, 7).toArray());
        assertThat(Arrays.stream(order)
                        .filter(thread -> thread % 128 % 32 == 0)
                        .map(thread -> thread % 128 / 32)
                        .toArray())
                .isNotEqualTo(IntStream.range(0, 28).map(turn -> turn % 4).toArray());
    }

    private int[] orderWithSeed(long seed) {
        SimulatedDevice.setSeed(seed);
        CUdeviceptr order = allocate(4 * 7 * 128);
        check(run(kernel(FILE, "recordOrder"), 7, 128, upload(new int[1]), order));
        return downloadInts(order, 7 * 128);
    }

    @ParameterizedTest
    @CsvSource({"0, 1, 4, 128", "1, 1, 5, 128", "0, 8, 32, 128", "0, 0, 1, 4"})
    void sectorsShowHowWellLoadsCoalesce(long first, int stride, int sectorsLoaded, int bytesUsed) {
        check(run(kernel(FILE, "gather"), 1, 32, allocate(1024), allocate(128), first, stride));
        assertThat(SimulatedDevice.count(Count.SECTORS_TOUCHED)).isEqualTo(sectorsLoaded + 4);
        assertThat(SimulatedDevice.count(Count.SECTOR_BYTES_USED)).isEqualTo(bytesUsed + 128);
        assertThat(SimulatedDevice.count(Count.GLOBAL_BYTES_LOADED)).isEqualTo(128);
        assertThat(SimulatedDevice.count(Count.GLOBAL_BYTES_STORED)).isEqualTo(128);
    }

    @ParameterizedTest
    @ValueSource(ints = {80, 120})
    void divergenceDoesNotSpoilCoalescing(int target) {
        useArchitecture(target);
        CUdeviceptr in = upload(
                random.doubles(1024, 0, 10).mapToLong(Double::doubleToLongBits).toArray());
        for (String name : List.of("libraryCalls", "unevenLoops", "coldBranch", "wideDivision")) {
            SimulatedDevice.resetCounts();
            check(run(kernel("divergent.cu", name), 2, 64, in, allocate(8192), 1024));
            assertThat(SimulatedDevice.count(Count.SECTORS_TOUCHED)).as(name).isEqualTo(2 * 8192 / 32);
        }
    }

    /** The device has four multiprocessors. One counts as busy only if it has at least half the work of the busiest. */
    @ParameterizedTest
    @CsvSource({"1, 1000, 1", "3, 1000, 3", "4, 1000, 4", "9, 1000, 4", "4, 10, 1"})
    void aLaunchTellsItsBusyMultiprocessorsAndItsLongestThread(int blocks, int otherSteps, int busy) {
        long[] longest = new long[2];
        for (int i = 0; i < 2; i++) {
            SimulatedDevice.resetCounts();
            check(run(kernel(FILE, "walk"), blocks, 32, allocate(4), 1000 + 10 * i, otherSteps));
            longest[i] = SimulatedDevice.count(Count.LONGEST_THREAD_INSTRUCTIONS);
        }
        assertThat(SimulatedDevice.launches())
                .containsExactly(new SimulatedDevice.LaunchProfile(
                        "walk", SimulatedDevice.count(Count.THREAD_INSTRUCTIONS), busy, longest[1]));
        assertThat(SimulatedDevice.count(Count.BUSY_MULTIPROCESSORS)).isEqualTo(busy);
        long perStep = (longest[1] - longest[0]) / 10;
        assertThat(longest[0]).isBetween(1000 * perStep, 1000 * perStep + 40).isGreaterThan(3000);
    }

    @Test
    void allButOneOfAWarpsAtomicsOnAnAddressConflict() {
        check(run(kernel(FILE, "walk"), 1, 32, allocate(4), 1, 1));
        assertThat(SimulatedDevice.count(Count.ATOMIC_CONFLICTS)).isEqualTo(31);
    }

    @Test
    void offsetsReachPastFourGibibytes() {
        SimulatedDevice.setMemory(6L << 30);
        CUdeviceptr large = allocate(5L << 30);
        long offset = (5L << 30) - 128;
        check(JCudaDriver.cuMemsetD32(large.withByteOffset(offset), 42, 32));
        CUdeviceptr out = allocate(128);
        check(run(kernel(FILE, "gather"), 1, 32, large, out, offset / 4, 1));
        assertThat(downloadInts(out, 32)).containsOnly(42);
        assertThat(downloadInts(large.withByteOffset(offset - (4L << 30)), 32)).doesNotContain(0, 42);
    }
}
