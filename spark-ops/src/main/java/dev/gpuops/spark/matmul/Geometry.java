package dev.gpuops.spark.matmul;

import dev.gpuops.ErrorClass;
import dev.gpuops.Matmul;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.execution.ShapeGroup;
import java.io.Serializable;
import java.util.function.LongUnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Describes how matrices are laid out in one row's operands. The operands are a and b, any parameters, then c if there
 * is one.
 */
sealed interface Geometry extends Serializable permits NestedGeometry, StridedGeometry {
    /**
     * The products of one row.
     *
     * @param request the matmul request, with this row's m, n and k
     * @param single the shape of one product
     * @param all the shape of all {@code count} products together
     * @param a maps a product's index to the element offset of its matrix in a; likewise {@code b} and {@code c}
     */
    record RowProducts(
            Matmul request,
            Shape single,
            Shape all,
            long count,
            LongUnaryOperator a,
            LongUnaryOperator b,
            LongUnaryOperator c) {}

    /** Returns the products of each row of a group, and fails if the operands' shapes do not match. */
    RowProducts products(Matmul options, ShapeGroup group, @Nullable Shape c);

    /**
     * Maps a product's index to its offset in c, which holds either one shared matrix or one matrix for each product.
     */
    static LongUnaryOperator offsetsOfC(@Nullable Shape c, Shape single, Shape all) {
        if (c == null || c.fits(single)) {
            return product -> 0;
        }
        if (!c.fits(all)) {
            throw ErrorClass.SHAPE_MISMATCH.error("c is %s, but the product is %s.", c, all);
        }
        return product -> product * single.elements();
    }
}
