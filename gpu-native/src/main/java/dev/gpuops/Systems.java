package dev.gpuops;

import dev.gpuops.qr.TriangularFactor;
import java.util.stream.IntStream;

/** Validates the requests that solve linear systems, and returns their jobs for the back end. */
final class Systems {
    private Systems() {}

    static Spi.SolveJob solve(
            DeviceStream stream, int n, int columns, Slices a, Slices b, Slices x, DeviceBuffer singular) {
        Operands operands = new Operands(stream, "solve", x.count());
        ElementType type = operands.commonType(a, b, x);
        if ((x.count() > 0 && (type.isInteger() || type.isComplex()))
                || operands.commonType(Slices.of(singular)) != ElementType.INT32) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "solve: the matrices must be FLOAT32 or FLOAT64, and singular INT32, but they are %s and %s.",
                    type, singular.type());
        }
        if (n < 1 || columns < 1) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "solve: n and columns must be at least 1, but are %d and %d.", n, columns);
        }
        return new Spi.SolveJob(
                type,
                n,
                columns,
                x.count(),
                operands.input("a", a, operands.matrix(n, n)),
                operands.input("b", b, operands.matrix(n, columns)),
                operands.output("x", x, operands.matrix(n, columns), ""),
                operands.output("singular", Slices.of(singular), x.count(), "").get(0));
    }

    static Spi.TriangleJob triangles(
            DeviceStream stream, int n, Slices x, Slices y, Slices factors, int[] ends, boolean areNew) {
        int rows = ends.length == 0 ? 0 : ends[ends.length - 1];
        Operands operands = new Operands(stream, "addToTriangles", rows);
        boolean ascends = IntStream.range(0, ends.length).allMatch(i -> ends[i] > (i == 0 ? 0 : ends[i - 1]));
        if (n < 1 || n >= TriangularFactor.MOST_COLUMNS || factors.count() != ends.length || !ascends) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "addToTriangles: n must be from 1 to %d, and each factor must get a row.",
                    TriangularFactor.MOST_COLUMNS - 1);
        }
        if (rows > 0 && operands.commonType(x, y, factors) != ElementType.FLOAT64) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("addToTriangles: all buffers must be FLOAT64.");
        }
        return new Spi.TriangleJob(
                n,
                operands.input("x", x, n),
                operands.input("y", y, 1),
                operands.output("factors", factors, TriangularFactor.length(n + 1), ""),
                ends,
                areNew);
    }
}
