package dev.gpuops;

import java.util.Arrays;
import java.util.stream.LongStream;

/**
 * Two products of a real type that need all 24 bits of a float, which TF32 would round to 11: a general one, and a matrix
 * by its own transpose. They are large and aligned enough for tensor cores. Other known-answer tests include this one.
 */
record PrecisionKnownAnswer(ElementType type) {
    /** With any larger, the test would not fit the least memory of a device. */
    private int side() {
        return type == ElementType.FLOAT32 ? 64 : 32;
    }

    void run(DeviceStream stream) {
        // Odd numbers of 24 bits, times the identity.
        long[] general = LongStream.range(0, (long) side() * side())
                .map(i -> (1 << 24) - 1 - 2 * i)
                .toArray();
        long[] identity = diagonal(1);
        require(multiply(stream, general, identity), general);
        // 4,095 has 12 bits, and its square 24.
        long[] diagonal = diagonal(4095);
        require(multiply(stream, diagonal, diagonal), diagonal(4095 * 4095));
    }

    private long[] diagonal(long value) {
        return LongStream.range(0, (long) side() * side())
                .map(i -> i % (side() + 1) == 0 ? value : 0)
                .toArray();
    }

    /** The bits of {@code A B'}. */
    private long[] multiply(DeviceStream stream, long[] left, long[] right) {
        try (DeviceBuffer a = KnownAnswers.upload(stream, type, KnownAnswers.bitsOf(type, left));
                DeviceBuffer b = KnownAnswers.upload(stream, type, KnownAnswers.bitsOf(type, right));
                DeviceBuffer c = stream.allocate(type, left.length)) {
            Matmul request = Matmul.of(side(), side(), side()).withTranspose(Transpose.N, Transpose.T);
            stream.matmul(request, Slices.of(a), Slices.of(Arrays.equals(left, right) ? a : b), Slices.of(c));
            return KnownAnswers.read(stream, c);
        }
    }

    private void require(long[] found, long[] expected) {
        if (!Arrays.equals(found, KnownAnswers.bitsOf(type, expected))) {
            throw ErrorClass.WRONG_RESULT.error(
                    "the known-answer test of a %s product that needs 24 bits failed, so this device rounds them or is"
                            + " faulty. Unset NVIDIA_TF32_OVERRIDE for this process, or use the CPU back end.",
                    type);
        }
    }
}
