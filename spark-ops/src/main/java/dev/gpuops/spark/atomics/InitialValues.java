package dev.gpuops.spark.atomics;

import dev.gpuops.spark.column.Shape;
import java.io.Serializable;
import java.util.List;

/**
 * What a scatter's slots begin with.
 *
 * @param shape that of a number for all slots, of a vector with a number for each, or of the whole result
 * @param bits in the scatter's wide type
 */
record InitialValues(Shape shape, List<Long> bits) implements Serializable {
    static final InitialValues NONE = new InitialValues(Shape.of(), List.of());

    /** For an element of a slot that has {@code width} of them. */
    long at(int element, int width) {
        return bits.get(shape.rank() == 0 ? 0 : shape.rank() == 1 ? element / width : element);
    }
}
