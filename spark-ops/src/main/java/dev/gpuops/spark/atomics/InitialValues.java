package dev.gpuops.spark.atomics;

import dev.gpuops.spark.column.Shape;
import java.io.Serializable;
import java.util.List;

/**
 * The initial values of a scatter's slots.
 *
 * @param shape a scalar's if all slots share one number, a vector's if each slot has its own number, or else the shape
 *     of the whole result
 * @param bits the values' bits, in the scatter's wide type
 */
record InitialValues(Shape shape, List<Long> bits) implements Serializable {
    static final InitialValues NONE = new InitialValues(Shape.of(), List.of());

    /** Returns the initial bits of one element of the flattened result, where each slot has {@code width} elements. */
    long at(int element, int width) {
        return bits.get(shape.rank() == 0 ? 0 : shape.rank() == 1 ? element / width : element);
    }
}
