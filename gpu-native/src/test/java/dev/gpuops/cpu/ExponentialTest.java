package dev.gpuops.cpu;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.SplittableRandom;
import java.util.stream.DoubleStream;
import java.util.stream.Stream;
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
        assertThat(arguments
                        .filter(x -> Double.compare(Exponential.of(x), StrictMath.exp(x)) != 0)
                        .limit(5))
                .isEmpty();
    }
}
