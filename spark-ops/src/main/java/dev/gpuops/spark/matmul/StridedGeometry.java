package dev.gpuops.spark.matmul;

import dev.gpuops.ErrorClass;
import dev.gpuops.Matmul;
import dev.gpuops.spark.column.Limits;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.execution.ShapeGroup;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The geometry of flat arrays that hold matrices at a fixed stride. The parameters are m, n and k, followed by
 * whichever strides are given.
 */
record StridedGeometry(boolean hasStrideA, boolean hasStrideB) implements Geometry {
    private static final List<String> SIZES = List.of("m", "n", "k");
    static final int FIRST_PARAMETER = 2;

    List<String> parameters() {
        List<String> names = new ArrayList<>(SIZES);
        if (hasStrideA) {
            names.add("stride_a");
        }
        if (hasStrideB) {
            names.add("stride_b");
        }
        return names;
    }

    static void checkParameter(String name, long value) {
        int least = SIZES.contains(name) ? 1 : 0;
        if (value < least || value > Integer.MAX_VALUE) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "%s is %d, but must be from %d to %d.", name, value, least, Integer.MAX_VALUE);
        }
    }

    @Override
    public RowProducts products(Matmul options, ShapeGroup group, @Nullable Shape c) {
        List<String> names = parameters();
        int[] given = new int[names.size()];
        for (int i = 0; i < given.length; i++) {
            long value = group.parameters().get(FIRST_PARAMETER + i);
            checkParameter(names.get(i), value);
            given[i] = (int) value;
        }
        int m = given[0];
        int n = given[1];
        int k = given[2];
        long strideA = hasStrideA ? given[SIZES.size()] : (long) m * k;
        long strideB = hasStrideB ? given[given.length - 1] : (long) k * n;
        long inA = matrices("a", group.shapes().get(0).size(0), m, k, strideA);
        long inB = matrices("b", group.shapes().get(1).size(0), k, n, strideB);
        if (inA != inB && inA != 1 && inB != 1) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "a holds %d matrices and b holds %d. They must hold as many, or one of them 1.", inA, inB);
        }
        long count = inA == 1 ? inB : inA;
        if ((long) m * n > Integer.MAX_VALUE) {
            throw Errors.prefixed("the result", Limits.tooLarge(Shape.of(m, n)));
        }
        Shape single = Shape.of(m * n);
        // A sum may cover more products than an array can hold, so the size is only clamped here. If the products are
        // returned rather than summed, the clamped size is rejected later.
        Shape all = Shape.of((int) Math.min(Integer.MAX_VALUE, count * m * n));
        return new RowProducts(
                options.withShape(m, n, k),
                single,
                all,
                count,
                product -> inA == 1 ? 0 : product * strideA,
                product -> inB == 1 ? 0 : product * strideB,
                Geometry.offsetsOfC(c, single, all));
    }

    /**
     * Counts the matrices in a flat array. The last matrix may lack the padding that follows the others. With a stride
     * of 0, all products share the first matrix.
     */
    private static long matrices(String name, int length, int rows, int columns, long stride) {
        long size = (long) rows * columns;
        if (length == 0) {
            return 0;
        }
        if (length < size || (stride > 0 && (length - size) % stride > Math.max(0, stride - size))) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "%s has %d elements, which are not whole %dx%d matrices at a stride of %d.",
                    name, length, rows, columns, stride);
        }
        return stride == 0 ? 1 : (length - size) / stride + 1;
    }
}
