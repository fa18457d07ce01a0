package dev.gpuops.cpu.nearest;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** A wrong index of the least would only slow a search down, so no test of its results would notice. */
class FloatLoopsTest {
    private static final float[] SPECIAL = {
        0f,
        -0f,
        Float.MIN_VALUE,
        Float.MAX_VALUE,
        Float.POSITIVE_INFINITY,
        Float.NEGATIVE_INFINITY,
        Float.NaN,
        Float.intBitsToFloat(0xffc00000)
    };

    @Test
    void findsALeastValueWhereverItIs() {
        Random random = new Random(1);
        for (int trial = 0; trial < 3000; trial++) {
            int end = 1 + random.nextInt(150);
            int from = random.nextInt(end);
            float[] values = values(random, end, 3 * (trial % 3 - 1));
            values[from] = Float.isNaN(values[from]) ? 1 : values[from];
            double least = IntStream.range(from, end)
                    .mapToDouble(at -> values[at])
                    .filter(value -> !Double.isNaN(value))
                    .min()
                    .orElseThrow();
            for (FloatLoops loops : List.of(new FloatLoops(), FloatLoops.forWork(Long.MAX_VALUE))) {
                int index = loops.indexOfLeast(values, from, end);
                assertThat(index).isBetween(from, end - 1);
                // Adding zero makes the two zeros equal.
                assertThat(values[index] + 0.0).as("trial %d", trial).isEqualTo(least + 0.0);
            }
        }
    }

    private static float[] values(Random random, int count, float mean) {
        float[] values = new float[count + FloatLoops.PADDING];
        Arrays.fill(values, Float.NaN);
        for (int at = 0; at < count; at++) {
            values[at] = random.nextInt(2 * count) == 0
                    ? SPECIAL[random.nextInt(SPECIAL.length)]
                    : mean + (float) random.nextGaussian();
        }
        return values;
    }
}
