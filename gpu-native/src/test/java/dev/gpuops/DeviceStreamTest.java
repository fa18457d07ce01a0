package dev.gpuops;

import static dev.gpuops.ElementType.FLOAT32;
import static dev.gpuops.ElementType.FLOAT64;
import static dev.gpuops.ElementType.INT32;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.concurrent.CompletableFuture;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.RootAllocator;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.Test;

/** Tests who owns a stream's buffers and when they may be closed, and which invalid requests a stream refuses. */
class DeviceStreamTest extends StreamTestBase {
    private static final Matmul TWO_BY_TWO = Matmul.of(2, 2, 2);

    @Test
    void theBackEndIsTheOneAskedFor() {
        assertThat(TestDevice.DEVICE.backend()).isEqualTo(TestDevice.BACKEND);
    }

    @Test
    void aThreadThatNeverTouchedTheDeviceCanUseIt() {
        CompletableFuture<double[]> square = CompletableFuture.supplyAsync(
                () -> {
                    try (DeviceStream own = TestDevice.DEVICE.openStream();
                            DeviceBuffer a = own.upload(FLOAT64, new double[] {1, 2, 3, 4});
                            DeviceBuffer c = own.allocate(FLOAT64, 4)) {
                        own.matmul(TWO_BY_TWO, Slices.of(a), Slices.of(a), Slices.of(c));
                        return own.read(c, new double[4]);
                    }
                },
                work -> new Thread(work).start());
        assertThat(square.join()).containsExactly(7, 10, 15, 22);
    }

    @Test
    void partOfAnotherAllocatorsBufferCanBeUploadedAndClosedAtOnce() {
        try (RootAllocator other = new RootAllocator();
                DeviceStream own = TestDevice.DEVICE.openStream()) {
            DeviceBuffer middle;
            try (ArrowBuf host = other.buffer(16)) {
                for (int i = 0; i < 4; i++) {
                    host.setInt(4L * i, 10 + i);
                }
                middle = own.upload(INT32, host, 4, 2);
            }
            try (middle) {
                assertThat(own.read(middle, new int[2])).containsExactly(11, 12);
            }
            assertThat(own.statistics().bytesUploaded()).isEqualTo(8);
            assertThat(own.statistics().bytesDownloaded()).isEqualTo(8);
        }
    }

    @Test
    void aBufferMayCloseWhileItsWorkIsQueued() {
        DeviceBuffer c = allocate(FLOAT64, 4);
        try (DeviceBuffer a = stream.upload(FLOAT64, new double[] {1, 2, 3, 4})) {
            stream.matmul(TWO_BY_TWO, Slices.of(a), Slices.of(a), Slices.of(c));
        }
        filled(4, 99);
        assertThat(stream.read(c, new double[4])).containsExactly(7, 10, 15, 22);
    }

    @Test
    void copyGathersAndShares() {
        DeviceBuffer source = upload(INT32, new int[] {1, 2, 3, 4, 5, 6});
        DeviceBuffer target = allocate(INT32, 6);
        stream.copy(Slices.at(source, 4, 0, 3), Slices.strided(target, 0, 2, 3), 2);
        assertThat(stream.read(target, new int[6])).containsExactly(5, 6, 1, 2, 4, 5);
        stream.copy(Slices.at(source, 1), Slices.strided(target, 0, 2, 3), 2);
        assertThat(stream.read(target, new int[6])).containsExactly(2, 3, 2, 3, 2, 3);
    }

    @Test
    void outputsMayNotOverlapEachOtherOrAnInput() {
        DeviceBuffer inputs = filled(16, 1);
        DeviceBuffer outputs = filled(16, 0);
        Slices a = Slices.of(inputs);
        Slices[] refused = {
            Slices.strided(outputs, 0, 3, 2),
            Slices.of(outputs, outputs),
            Slices.at(outputs, 8, 0, 11),
            Slices.at(inputs, 3)
        };
        for (Slices c : refused) {
            refuses("OVERLAPPING_OUTPUT", "matmulSum", () -> stream.matmul(TWO_BY_TWO, a, a, c));
        }
        assertThat(stream.read(outputs, new double[16])).containsOnly(0.0);

        Slices interleaved = Slices.at(inputs, 8, 0);
        stream.matmul(TWO_BY_TWO, interleaved, interleaved, Slices.strided(inputs, 4, 8, 2));
        assertThat(stream.read(inputs, new double[16])).containsExactly(1, 1, 1, 1, 2, 2, 2, 2, 1, 1, 1, 1, 2, 2, 2, 2);
    }

    @Test
    void nothingReachesOutsideABuffer() {
        DeviceBuffer seven = filled(7, 1);
        Slices c = Slices.strided(filled(8, 0), 0, 4, 2);
        Slices[] refused = {
            Slices.strided(seven, 0, 4, 2),
            Slices.strided(seven, 0, Long.MAX_VALUE, 2),
            Slices.at(seven, 0, -1),
            Slices.at(seven, 4)
        };
        for (Slices a : refused) {
            refuses("OUT_OF_BOUNDS", "buffer has 7", () -> stream.matmul(TWO_BY_TWO, a, a, c));
        }
        try (ArrowBuf host = stream.hostAllocator().buffer(8)) {
            refuses("OUT_OF_BOUNDS", "from byte 4", () -> stream.upload(FLOAT64, host, 4, host.capacity() / 8));
        }
    }

    @Test
    void wrongTypesCountsAndFactorsAreNamed() {
        Slices doubles = Slices.strided(filled(12, 1), 0, 4, 3);
        Slices pair = Slices.strided(filled(8, 1), 0, 4, 2);
        Slices floats = Slices.of(allocate(FLOAT32, 4));
        Slices ints = Slices.of(allocate(INT32, 4));
        Slices intResult = Slices.of(allocate(INT32, 4));
        Matmul half = TWO_BY_TWO.withAlpha(Scalar.of(0.5));
        refuses("UNSUPPORTED_TYPE", "FLOAT32 and FLOAT64", () -> stream.matmul(TWO_BY_TWO, floats, pair, pair));
        refuses("SHAPE_MISMATCH", "a has 3 slices", () -> stream.matmul(TWO_BY_TWO, doubles, doubles, pair));
        refuses("SHAPE_MISMATCH", "one matrix", () -> stream.matmulSum(TWO_BY_TWO, doubles, doubles, pair));
        refuses("INVALID_ARGUMENT", "alpha must be whole", () -> stream.matmul(half, ints, ints, intResult));
        refuses("INVALID_ARGUMENT", "negative", () -> Matmul.of(2, -1, 2));
        refuses("UNSUPPORTED_TYPE", "needs a double[]", () -> stream.upload(FLOAT64, new float[4]));
        refuses("OUT_OF_MEMORY", "bytes", () -> stream.allocate(FLOAT64, 1L << 55));
    }

    @Test
    void misuseOfABufferIsLoud() {
        DeviceBuffer closed = stream.allocate(FLOAT64, 4);
        closed.close();
        assertThatIllegalStateException().isThrownBy(closed::close).withMessageContaining("is closed");
        assertThatIllegalStateException().isThrownBy(() -> stream.download(closed));

        DeviceStream other = TestDevice.DEVICE.openStream();
        DeviceBuffer leaked = other.allocate(FLOAT64, 4);
        assertThatIllegalStateException()
                .isThrownBy(() -> stream.download(leaked))
                .withMessageContaining("another stream");
        assertThatIllegalStateException().isThrownBy(other::close).withMessageContaining("DeviceBuffer of 4 FLOAT64");
    }

    private static void refuses(String errorClass, String detail, ThrowingCallable call) {
        assertThatThrownBy(call)
                .hasMessageStartingWith("[GPUOPS_" + errorClass + "]")
                .hasMessageContaining(detail);
    }
}
