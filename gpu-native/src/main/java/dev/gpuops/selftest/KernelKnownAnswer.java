package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.KernelCall;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import java.util.List;

/**
 * Checks a generated kernel that has loads, a branch and a loop. Users' own kernels have no known answers, so this test
 * is run in their place.
 */
record KernelKnownAnswer() implements KnownAnswers.Test {
    @Override
    public String name() {
        return "kernels";
    }

    @Override
    public void run(DeviceStream stream) {
        KernelBuilder builder = new KernelBuilder();
        int source = builder.buffer(ElementType.FLOAT64);
        Value sum = builder.loop(builder.index(), List.of(builder.constant(0.0)), (i, state) -> {
                    Value x = builder.load(source, i);
                    return List.of(
                            state.get(0).plus(x.lessThan(builder.constant(0.0)).select(x.times(x), x.apply(Op.SQRT))));
                })
                .get(0);
        builder.store(builder.buffer(ElementType.INT32), sum.to(Type.LONG));
        try (DeviceBuffer input = stream.upload(ElementType.FLOAT64, new double[] {4, -3, 25});
                DeviceBuffer output = stream.allocate(ElementType.INT32, 5)) {
            stream.run(KernelCall.of(builder.build(), output.length(), input, output));
            KnownAnswers.require(this, KnownAnswers.read(stream, output), new long[] {0, 2, 11, 16, 16});
        }
    }
}
