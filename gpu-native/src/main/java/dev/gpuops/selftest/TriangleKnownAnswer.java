package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Slices;
import java.util.stream.IntStream;

/**
 * Checks the triangular factors of two matrices {@code [x y]}: one of two rows, and one of enough rows for a GPU to cut it into
 * pieces. In the second, x is all ones and y is 5 and 1 in turn, so R is {@code [10 30; 0 20]}.
 */
record TriangleKnownAnswer() implements KnownAnswers.Test {
    private static final int ROWS = 102;

    @Override
    public String name() {
        return "triangular factors";
    }

    @Override
    public void run(DeviceStream stream) {
        double[] x = IntStream.range(0, ROWS)
                .mapToDouble(row -> row < 2 ? 3 + row : 1)
                .toArray();
        double[] y = IntStream.range(0, ROWS)
                .mapToDouble(row -> row % 2 == 0 ? 5 : row == 1 ? 0 : 1)
                .toArray();
        double[] expected = {5, 3, 4, 2, 10, 30, 20, 100};
        try (DeviceBuffer left = stream.upload(ElementType.FLOAT64, x);
                DeviceBuffer right = stream.upload(ElementType.FLOAT64, y);
                DeviceBuffer factors = stream.allocate(ElementType.FLOAT64, expected.length)) {
            stream.addToTriangles(
                    1,
                    Slices.strided(left, 0, 1, ROWS),
                    Slices.strided(right, 0, 1, ROWS),
                    Slices.strided(factors, 0, expected.length / 2, 2),
                    new int[] {2, ROWS},
                    true);
            double[] found = stream.read(factors, new double[expected.length]);
            for (int i = 0; i < expected.length; i++) {
                if (!(Math.abs(found[i] - expected[i]) < 1e-12)) {
                    throw KnownAnswers.wrong(this, i, found[i], expected[i]);
                }
            }
        }
    }
}
