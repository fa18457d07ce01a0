package dev.gpuops.linalg;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Slices;
import dev.gpuops.TestDevice;
import dev.gpuops.qr.TriangularFactor;
import java.util.Arrays;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;

/** Checks triangular factors against a plain loop: R'R must be the Gram matrix of the rows that were added. */
class TrianglePropertiesTest {
    @Property(tries = 20, seed = "1")
    void eachFactorHasItsRowsGramMatrix(
            @ForAll @IntRange(min = 1, max = 35) int n,
            @ForAll @IntRange(min = 1, max = 4) int groups,
            @ForAll long seed) {
        Random random = new Random(seed);
        int[] ends = new int[groups];
        Arrays.setAll(ends, i -> (i == 0 ? 0 : ends[i - 1]) + 1 + random.nextInt(n < 6 ? 500 : 70));
        int count = ends[groups - 1];
        int columns = n + 1;
        int length = TriangularFactor.length(columns);
        double[] rows =
                random.ints((long) count * columns, -3, 4).asDoubleStream().toArray();
        // The rows are listed in reverse, and each has its y after its x.
        long[] starts = LongStream.range(0, count)
                .map(row -> (count - 1 - row) * columns)
                .toArray();
        double[] found;
        try (DeviceStream stream = TestDevice.DEVICE.openStream();
                DeviceBuffer matrix = stream.upload(ElementType.FLOAT64, rows);
                DeviceBuffer factors = stream.allocate(ElementType.FLOAT64, (long) groups * length)) {
            Slices y = Slices.at(
                    matrix, LongStream.of(starts).map(start -> start + n).toArray());
            for (boolean areNew : new boolean[] {true, false}) {
                stream.addToTriangles(
                        n, Slices.at(matrix, starts), y, Slices.strided(factors, 0, length, groups), ends, areNew);
            }
            found = stream.read(factors, new double[groups * length]);
        }
        for (int group = 0; group < groups; group++) {
            int first = group == 0 ? 0 : ends[group - 1];
            double[][] r = unpack(Arrays.copyOfRange(found, group * length, (group + 1) * length), columns);
            assertThat(found[(group + 1) * length - 1]).isEqualTo(2.0 * (ends[group] - first));
            for (int pair = 0; pair < columns * columns; pair++) {
                int i = pair / columns;
                int j = pair % columns;
                double gram = IntStream.range(first, ends[group])
                        .mapToDouble(row -> 2 * rows[(int) starts[row] + i] * rows[(int) starts[row] + j])
                        .sum();
                assertThat(Stream.of(r).mapToDouble(line -> line[i] * line[j]).sum())
                        .isCloseTo(gram, within(1e-9));
            }
        }
    }

    private static double[][] unpack(double[] factor, int columns) {
        double[][] r = new double[columns][columns];
        for (int row = 0, at = 0; row < columns; at += columns - row++) {
            System.arraycopy(factor, at, r[row], row, columns - row);
        }
        return r;
    }
}
