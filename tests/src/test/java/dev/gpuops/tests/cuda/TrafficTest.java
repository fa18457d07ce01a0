package dev.gpuops.tests.cuda;

import static dev.gpuops.simulator.SimulatedDevice.count;
import static dev.gpuops.tests.cuda.CountedRequests.sectorUse;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import dev.gpuops.Matmul;
import dev.gpuops.Overflow;
import dev.gpuops.Slices;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import dev.gpuops.simulator.SimulatedDevice.LaunchProfile;
import java.util.Random;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Checks the kernels' memory traffic and instruction counts, as the simulated device measures them. */
class TrafficTest extends SimulatorTestBase {
    private CountedRequests requests;

    @BeforeEach
    void open() {
        requests = new CountedRequests();
    }

    @AfterEach
    void close() {
        requests.close();
    }

    @ParameterizedTest
    @EnumSource(names = {"INT8", "INT32", "FLOAT32", "FLOAT64", "COMPLEX_FLOAT64"})
    void tinyProductsMoveEachElementOnceInWholeSectors(ElementType type) {
        int count = 2000;
        for (int side = 1; side <= 8; side++) {
            requests.multiply(type, count, side, side, side);
            long bytes = (long) count * side * side * type.bytes();
            assertThat(SimulatedDevice.launches()).hasSize(1);
            assertThat(count(Count.GLOBAL_BYTES_LOADED)).isEqualTo(2 * bytes);
            assertThat(count(Count.GLOBAL_BYTES_STORED)).isEqualTo(bytes);
            assertThat(sectorUse()).as("side %d", side).isGreaterThan(0.9);
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"INT8", "FLOAT32", "FLOAT64"})
    void shortSortsUseTheirSectorsAtAnyLength(ElementType type) {
        for (int length : new int[] {2, 3, 5, 9, 33, 100, 257, 1025, 2047}) {
            requests.sort(type, Lines.along(1, 20_000 / length, length));
            assertThat(sectorUse()).as("length %d", length).isGreaterThan(0.9);
        }
        requests.sort(type, Lines.along(1, 500, 7, 5));
        assertThat(sectorUse()).as("columns").isGreaterThan(0.9);
        Lines ragged = new Lines();
        new Random(1).ints(1000, 1, 65).forEach(length -> ragged.add(ragged.elements(), 1, length, 1));
        requests.sort(type, ragged);
        assertThat(sectorUse()).as("ragged").isGreaterThan(0.9);
    }

    @Test
    void aShortSortTakesFewInstructionsForEachElement() {
        requests.sort(ElementType.FLOAT64, Lines.along(1, 64, 256));
        assertThat(count(Count.THREAD_INSTRUCTIONS) / (64 * 256)).isLessThan(1000);
    }

    @Test
    void tinyLinesDoNotPayForALongerOneBesideThem() {
        requests.sort(ElementType.FLOAT64, Lines.along(1, 4000, 3));
        long alone = count(Count.THREAD_INSTRUCTIONS);
        requests.sort(ElementType.FLOAT64, Lines.along(1, 4000, 3).add(12_000, 1, 2048, 1));
        assertThat(count(Count.THREAD_INSTRUCTIONS)).isLessThan(2 * alone);
    }

    /**
     * The histogram pass reads each key once. Then each radix digit that varies takes one pass, which reads and writes
     * the key, and also its index if indices are requested.
     */
    @ParameterizedTest
    @CsvSource({"-1, 8, false", "-1, 8, true", "280375465148160, 2, true"})
    void aLongSortMovesEachElementOnceForEachDigitThatVaries(long varyingBits, int passes, boolean indexed) {
        long[] keys =
                new Random(1).longs(10 * 4096).map(key -> key & varyingBits).toArray();
        DeviceBuffer sorted = requests.allocate(ElementType.INT64, keys.length);
        requests.stream.sort(
                Direction.ASCEND,
                Lines.along(0, keys.length),
                requests.upload(ElementType.INT64, keys),
                sorted,
                indexed ? requests.allocate(ElementType.INT32, keys.length) : null);
        requests.finish();

        double bytesEach = (double) (count(Count.GLOBAL_BYTES_LOADED) + count(Count.GLOBAL_BYTES_STORED)) / keys.length;
        assertThat(bytesEach).isLessThan(1.1 * (8 + 2 * passes * (indexed ? 12 : 8)));
        assertThat(SimulatedDevice.launches()).hasSize(1 + Long.BYTES);
        assertThat(requests.stream.read(sorted, new long[keys.length]))
                .isEqualTo(LongStream.of(keys).sorted().toArray());
    }

    @Test
    void theFirstTenOfALineTakeOneReadOfIt() {
        requests.select(ElementType.FLOAT64, Lines.along(0, 200_000), 10);
        assertThat(count(Count.GLOBAL_BYTES_LOADED)).isBetween(8 * 200_000L, 9 * 200_000L);
    }

    @ParameterizedTest
    @EnumSource(names = {"FLOAT32", "FLOAT64"})
    void aMatrixByItsOwnTransposeTakesHalfTheMultiplications(ElementType type) {
        Slices x = requests.batch(type, 500, 384);
        Runnable gram =
                () -> requests.stream.matmulSum(Matmul.of(384, 384, 1), x, x, requests.batch(type, 1, 384 * 384));
        gram.run();
        requests.finish();
        gram.run();
        assertThat(count(Count.CUBLAS_FLOPS)).isEqualTo(384 * 385 * 500);
    }

    @Test
    void productsOfBytesGoToCublas() {
        Slices a = requests.batch(ElementType.INT8, 4, 128 * 128);
        Slices c = requests.batch(ElementType.INT8, 4, 128 * 128);
        Matmul request = Matmul.of(128, 128, 128).withOverflow(Overflow.SATURATE);
        requests.stream.matmul(request, a, a, c);
        requests.finish();
        requests.stream.matmul(request, a, a, c);
        requests.stream.matmulSum(request, a, a, requests.batch(ElementType.INT8, 1, 128 * 128));
        requests.stream.fence().await();
        assertThat(count(Count.CUBLAS_CALLS)).isEqualTo(2);
        assertThat(count(Count.CUBLAS_FLOPS)).isEqualTo(2 * 4 * 2L * 128 * 128 * 128);
        assertThat(SimulatedDevice.launches()).extracting(LaunchProfile::kernel).containsOnly("packBytes", "storeSums");
    }

    /**
     * The kernel keeps several copies of the slots in shared memory. With one copy of 16 slots, at least half of a
     * warp's 32 lanes would conflict with another lane's atomic.
     */
    @ParameterizedTest
    @EnumSource(names = {"INT32", "FLOAT32"})
    void theLanesOfAScatterIntoFewSlotsDoNotMeet(ElementType type) {
        requests.scatter(type, 1, 100_000, 16);
        assertThat(count(Count.SHARED_ATOMICS)).isGreaterThanOrEqualTo(100_000);
        assertThat(count(Count.ATOMIC_CONFLICTS)).isZero();
    }
}
