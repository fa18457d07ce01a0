package dev.gpuops.spark.matmul;

import dev.gpuops.ErrorClass;
import dev.gpuops.Matmul;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.execution.ShapeGroup;
import java.io.Serializable;
import java.util.function.LongUnaryOperator;
import org.jspecify.annotations.Nullable;

/** How one row's operands hold their matrices. The operands are a and b, any parameters, then c if there is one. */
sealed interface Geometry extends Serializable permits NestedGeometry, StridedGeometry {
    /**
     * The products of one row.
     *
     * @param request with this row's m, n and k
     * @param single the shape of one product
     * @param all the shape of all {@code count} of them
     * @param a the element of a at which the matrix of each product begins; likewise {@code b} and {@code c}
     */
    record RowProducts(
            Matmul request,
            Shape single,
            Shape all,
            long count,
            LongUnaryOperator a,
            LongUnaryOperator b,
            LongUnaryOperator c) {}

    /** Refuses shapes that do not fit. */
    RowProducts products(Matmul options, ShapeGroup group, @Nullable Shape c);

    /** A c is one matrix that all products share, or one for each. */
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
