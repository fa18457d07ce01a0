package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Slices;
import java.util.Arrays;

/**
 * Checks a gathering copy with slices of 1, 2, 4 and so on up to 32 bytes, which covers every word size that a back end
 * may copy in.
 */
record CopyKnownAnswer() implements KnownAnswers.Test {
    private static final long[] ORDER = {2, 0, 1};

    @Override
    public String name() {
        return "copy";
    }

    @Override
    public void run(DeviceStream stream) {
        for (int length = 1; length <= 32; length *= 2) {
            byte[] values = new byte[ORDER.length * length];
            byte[] expected = new byte[values.length];
            long[] offsets = ORDER.clone();
            for (int i = 0; i < values.length; i++) {
                values[i] = (byte) i;
                offsets[i / length] = ORDER[i / length] * length;
                expected[i] = (byte) (offsets[i / length] + i % length);
            }
            try (DeviceBuffer source = stream.upload(ElementType.INT8, values);
                    DeviceBuffer target = stream.allocate(ElementType.INT8, values.length)) {
                stream.copy(Slices.at(source, offsets), Slices.strided(target, 0, length, offsets.length), length);
                byte[] found = stream.read(target, new byte[values.length]);
                int at = Arrays.mismatch(found, expected);
                if (at >= 0) {
                    throw KnownAnswers.wrong(this, at, found[at], expected[at]);
                }
            }
        }
    }
}
