package dev.gpuops.spark.matmul;

import dev.gpuops.ErrorClass;
import dev.gpuops.Matmul;
import dev.gpuops.Transpose;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.execution.ShapeGroup;
import java.util.Arrays;
import java.util.function.LongUnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * The geometry of operands whose nesting gives their shape, as in {@code numpy.matmul}: one level is a vector, two are
 * a matrix, and outer levels are batch dimensions. A batch dimension that is missing or has size 1 is broadcast.
 *
 * @param aFlipped whether a's layout differs from the result's, so that a appears transposed when it is read in the
 *     result's layout
 */
record NestedGeometry(boolean aFlipped, boolean bFlipped) implements Geometry {
    static int resultRank(int a, int b) {
        return Math.max(0, Math.max(a, b) - 2) + (a > 1 ? 1 : 0) + (b > 1 ? 1 : 0);
    }

    @Override
    public RowProducts products(Matmul options, ShapeGroup group, @Nullable Shape c) {
        Shape a = group.shapes().get(0);
        Shape b = group.shapes().get(1);
        int m = a.rank() == 1 ? 1 : side(a, options.transposeA(), 0);
        int k = a.rank() == 1 ? a.size(0) : side(a, options.transposeA(), 1);
        int otherK = b.rank() == 1 ? b.size(0) : side(b, options.transposeB(), 0);
        int n = b.rank() == 1 ? 1 : side(b, options.transposeB(), 1);
        if (!Shape.fit(k, otherK)) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "a is %s and b is %s. With transpose '%s%s', their inner sizes %d and %d must be equal.",
                    a, b, options.transposeA(), options.transposeB(), k, otherK);
        }
        int[] batch = batchSizes(a, b);
        int[] matrix = a.rank() > 1 && b.rank() > 1
                ? new int[] {m, n}
                : a.rank() > 1 ? new int[] {m} : b.rank() > 1 ? new int[] {n} : new int[0];
        int[] sizes = Arrays.copyOf(batch, batch.length + matrix.length);
        System.arraycopy(matrix, 0, sizes, batch.length, matrix.length);
        Shape single = Shape.of(matrix);
        Shape all = Shape.of(sizes);
        Matmul request = options.withShape(Math.max(0, m), Math.max(0, n), Math.max(0, Math.min(k, otherK)))
                .withTranspose(flip(options.transposeA(), aFlipped), flip(options.transposeB(), bFlipped));
        return new RowProducts(
                request,
                single,
                all,
                Shape.of(batch).elements(),
                offsets(a, batch),
                offsets(b, batch),
                Geometry.offsetsOfC(c, single, all));
    }

    /** The number of rows (side 0) or columns (side 1) of op(x). */
    private static int side(Shape x, Transpose op, int side) {
        return x.size(x.rank() - 2 + (op == Transpose.N ? side : 1 - side));
    }

    /**
     * Toggles the transposition of a flipped operand. Conjugation can be ignored, because only MLlib's matrices differ
     * in layout, and they are real.
     */
    private static Transpose flip(Transpose op, boolean flipped) {
        return !flipped ? op : op == Transpose.N ? Transpose.T : Transpose.N;
    }

    private static int[] batchSizes(Shape a, Shape b) {
        int[] sizes = new int[Math.max(0, Math.max(a.rank(), b.rank()) - 2)];
        for (int level = 0; level < sizes.length; level++) {
            int first = batchSize(a, level, sizes.length);
            int second = batchSize(b, level, sizes.length);
            if (first != 1 && second != 1 && !Shape.fit(first, second)) {
                throw ErrorClass.SHAPE_MISMATCH.error(
                        "a is %s and b is %s. Their batch sizes %d and %d must be equal, or one of them 1.",
                        a, b, first, second);
            }
            sizes[level] = first == 1 ? second : second == 1 ? first : Math.max(first, second);
        }
        return sizes;
    }

    private static int batchSize(Shape x, int level, int levels) {
        int own = level - (levels - (x.rank() - 2));
        return own < 0 || x.rank() < 3 ? 1 : x.size(own);
    }

    private static LongUnaryOperator offsets(Shape x, int[] batch) {
        if (x.rank() < 3) {
            return product -> 0;
        }
        long matrix = Shape.of(x.size(x.rank() - 2), x.size(x.rank() - 1)).elements();
        return product -> {
            long offset = 0;
            long stride = matrix;
            long rest = product;
            for (int level = batch.length - 1; level >= 0; level--) {
                int size = batchSize(x, level, batch.length);
                offset += size == 1 ? 0 : rest % size * stride;
                stride *= size;
                rest /= batch[level];
            }
            return offset;
        };
    }
}
