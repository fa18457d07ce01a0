package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Matmul;
import dev.gpuops.Slices;
import dev.gpuops.Transpose;
import java.util.Arrays;
import java.util.stream.LongStream;

/**
 * Checks that floating-point products keep all 24 significant bits of a float, which TF32 would round to 11. It runs a
 * general product, and the product of a matrix with its own transpose. Both are large and aligned enough for tensor
 * cores. Other known-answer tests run this one as a step.
 */
record PrecisionKnownAnswer(ElementType type) {
    /** The side of the square matrices. Larger ones would not fit a device that has the minimum memory. */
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

    /** Returns the raw bits of {@code left} times the transpose of {@code right}. */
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
