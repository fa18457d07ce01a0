package dev.gpuops.cpu.nearest;

import dev.gpuops.Nearest;
import dev.gpuops.Spi.NearestJob;
import dev.gpuops.memory.Simd;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.concurrent.atomic.DoubleAdder;
import org.apache.arrow.memory.util.MemoryUtil;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** Decides whether a search begins with a product of bytes. oneDNN is loaded once searches need it, and may be missing. */
final class BytePass {
    /** Below this width, reading the products takes longer than computing them in floats. */
    private static final int NARROWEST = 32;

    /** So many products of 255 by 127 still fit 32 bits. */
    private static final int WIDEST = 1 << 16;

    /** Rounding a vector costs about as much as multiplying it by this many others. */
    private static final int LEAST_QUERIES = 64;

    private static final int LEAST_BASE = 512;

    /** A coarser bound scores a few times k more pairs, so the base must be many times k. */
    private static final int ROWS_PER_NEIGHBOUR = 64;

    /** Unpacking the library takes about as long as this many multiplications in floats. */
    private static final double MULTIPLICATIONS_BEFORE_LOADING = 3e10;

    private static final DoubleAdder MULTIPLICATIONS = new DoubleAdder();

    private static final class LoadedOneDnn {
        static final @Nullable OneDnn LIBRARY = load();
    }

    private BytePass() {}

    /** Returns the library, or null if this search begins in floats. */
    static @Nullable OneDnn libraryFor(NearestJob job, int k) {
        Nearest request = job.request();
        if (request.width() < 1 || request.width() > WIDEST || !Simd.AVAILABLE) {
            return null;
        }
        if (job.prefersBytes()) {
            return LoadedOneDnn.LIBRARY;
        }
        if (request.width() < NARROWEST
                || request.queries() < LEAST_QUERIES
                || request.base() < LEAST_BASE
                || request.firstRow() + request.base() < (long) ROWS_PER_NEIGHBOUR * k) {
            return null;
        }
        MULTIPLICATIONS.add((double) request.queries() * request.base() * request.width());
        OneDnn library = MULTIPLICATIONS.sum() < MULTIPLICATIONS_BEFORE_LOADING ? null : LoadedOneDnn.LIBRARY;
        return library != null && isFasterThanFloats(library) ? library : null;
    }

    /** Without VNNI, bytes are twice as fast as floats in AVX2, but no faster than floats in AVX-512. */
    private static boolean isFasterThanFloats(OneDnn library) {
        return library.hasVnni() || (library.hasAvx2() && VectorFloatLoops.SPECIES.vectorBitSize() <= 256);
    }

    private static @Nullable OneDnn load() {
        if (!System.getProperty("os.name").equals("Linux")
                || !System.getProperty("os.arch").equals("amd64")) {
            return null;
        }
        try {
            OneDnn library = OneDnn.load();
            requireExactAtTheExtremes(library);
            return library;
        } catch (IOException | LinkageError | RuntimeException e) {
            LoggerFactory.getLogger(BytePass.class)
                    .warn(
                            "oneDNN did not load, so the nearest join multiplies floats, which is slower: {}",
                            e.toString());
            return null;
        }
    }

    /** A product that saturates would lose neighbours without any error. */
    private static void requireExactAtTheExtremes(OneDnn library) {
        int side = 67;
        int width = 128;
        int greatest = 2 * library.zeroPoint() - 1;
        ByteBuffer memory = ByteBuffer.allocateDirect(side * (2 * width + side * Integer.BYTES))
                .order(ByteOrder.nativeOrder());
        for (int i = 0; i < side * width; i++) {
            memory.put(i, (byte) greatest).put(side * width + i, (byte) (i / width % 2 == 0 ? 127 : -127));
        }
        long a = MemoryUtil.getByteBufferAddress(memory);
        library.multiply(side, side, width, a, a + (long) side * width, a + 2L * side * width);
        for (int i = 0; i < side * side; i++) {
            int expected = width * greatest * (i % side % 2 == 0 ? 127 : -127);
            if (memory.getInt(2 * side * width + i * Integer.BYTES) != expected) {
                throw new IllegalStateException("its product of bytes is not exact on this processor");
            }
        }
    }
}
