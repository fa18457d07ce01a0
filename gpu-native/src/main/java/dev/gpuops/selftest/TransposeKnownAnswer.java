package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Slices;
import java.util.stream.LongStream;

/** Transposes two matrices of 2 by 3. */
record TransposeKnownAnswer() implements KnownAnswers.Test {
    @Override
    public String name() {
        return "transpose";
    }

    @Override
    public void run(DeviceStream stream) {
        try (DeviceBuffer source = KnownAnswers.upload(
                        stream, ElementType.INT32, LongStream.range(0, 12).toArray());
                DeviceBuffer target = stream.allocate(ElementType.INT32, 12)) {
            stream.transpose(2, 3, false, Slices.strided(source, 0, 6, 2), Slices.strided(target, 0, 6, 2));
            KnownAnswers.require(
                    this, KnownAnswers.read(stream, target), new long[] {0, 3, 1, 4, 2, 5, 6, 9, 7, 10, 8, 11});
        }
    }
}
