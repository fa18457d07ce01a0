package dev.gpuops.selftest;

import static dev.gpuops.selftest.KnownAnswers.bitsOf;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Slices;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;

/**
 * Checks the solver on a batch of two systems, one that needs pivoting and one that is singular, and then on a larger
 * system. No step rounds.
 */
record SolveKnownAnswer() implements KnownAnswers.Test {
    /** More rows than a GPU eliminates in one panel. */
    private static final int LARGE = 34;

    @Override
    public String name() {
        return "solve";
    }

    @Override
    public void run(DeviceStream stream) {
        for (ElementType type : List.of(ElementType.FLOAT32, ElementType.FLOAT64)) {
            try (DeviceBuffer a = KnownAnswers.upload(stream, type, bitsOf(type, 0, 2, 4, 1, 1, 2, 2, 4));
                    DeviceBuffer b = KnownAnswers.upload(stream, type, bitsOf(type, 6, 8, 7, 12));
                    DeviceBuffer x = stream.allocate(type, 8);
                    DeviceBuffer singular = stream.allocate(ElementType.INT32, 2)) {
                stream.solve(2, 2, Slices.strided(a, 0, 4, 2), Slices.of(b), Slices.strided(x, 0, 4, 2), singular);
                KnownAnswers.require(this, Arrays.copyOf(KnownAnswers.read(stream, x), 4), bitsOf(type, 1, 2, 3, 4));
                KnownAnswers.require(this, KnownAnswers.read(stream, singular), new long[] {0, 2});
            }
            solveLarge(stream, type);
        }
    }

    /**
     * Solves {@code A X = B} for a large A whose factors are known. A is {@code L U} with its rows reversed. L has ones
     * on its diagonal and 0.5 in the rest of its first column, and U has twos on and above its diagonal. The solution X
     * is 1, 2, 3 and so on.
     */
    private void solveLarge(DeviceStream stream, ElementType type) {
        long[] matrix = new long[LARGE * LARGE];
        long[] side = new long[LARGE];
        for (int i = 0; i < matrix.length; i++) {
            int row = LARGE - 1 - i / LARGE;
            matrix[i] = (row > 0 ? 1L : 0L) + (i % LARGE >= row ? 2 : 0);
            side[i / LARGE] += matrix[i] * (i % LARGE + 1);
        }
        try (DeviceBuffer a = KnownAnswers.upload(stream, type, bitsOf(type, matrix));
                DeviceBuffer b = KnownAnswers.upload(stream, type, bitsOf(type, side));
                DeviceBuffer x = stream.allocate(type, LARGE);
                DeviceBuffer singular = stream.allocate(ElementType.INT32, 1)) {
            stream.solve(LARGE, 1, Slices.of(a), Slices.of(b), Slices.of(x), singular);
            KnownAnswers.require(
                    this,
                    KnownAnswers.read(stream, x),
                    bitsOf(type, LongStream.rangeClosed(1, LARGE).toArray()));
        }
    }
}
