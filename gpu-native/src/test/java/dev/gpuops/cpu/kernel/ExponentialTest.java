package dev.gpuops.cpu.kernel;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.memory.Raw;
import java.util.SplittableRandom;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.arrow.memory.util.MemoryUtil;
import org.junit.jupiter.api.Test;

class ExponentialTest {
    @Test
    void itHasTheBitsOfStrictMath() {
        SplittableRandom random = new SplittableRandom(1);
        DoubleStream arguments = Stream.of(
                        random.doubles(1_000_000, -3, 3),
                        random.doubles(1_000_000, -750, 750),
                        random.doubles(1_000_000, -1, 1).map(x -> Math.scalb(x, -random.nextInt(40))),
                        random.doubles(1_000_000, -3e-5, 3e-5)
                                .map(off -> (random.nextInt(-4, 4) + 0.5 + off) * Math.log(2)),
                        random.longs(100_000).mapToDouble(Double::longBitsToDouble),
                        DoubleStream.of(0, -0.0, Double.NaN, Double.POSITIVE_INFINITY, Double.NEGATIVE_INFINITY))
                .flatMapToDouble(some -> some);
        double[] all = arguments.toArray();
        double[] inBulk = new double[all.length];
        long address = MemoryUtil.allocateMemory((long) all.length * Double.BYTES);
        Raw.writeDoubles(all, 0, address, all.length);
        Exponential.replace(address, all.length, new double[all.length], new double[all.length]);
        Raw.readDoubles(address, inBulk, 0, all.length);
        MemoryUtil.freeMemory(address);

        assertThat(IntStream.range(0, all.length)
                        .filter(i -> Double.compare(Exponential.of(all[i]), StrictMath.exp(all[i])) != 0
                                || Double.compare(inBulk[i], StrictMath.exp(all[i])) != 0)
                        .mapToDouble(i -> all[i])
                        .limit(5))
                .isEmpty();
    }
}
