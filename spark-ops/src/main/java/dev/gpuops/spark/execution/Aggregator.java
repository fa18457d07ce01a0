package dev.gpuops.spark.execution;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.Shape;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A computation that gives one result for a group of rows. Each task adds its rows to a state on the device, and the tasks'
 * states are then merged on the host.
 */
public non-sealed interface Aggregator extends Computation {
    /** Some rows of a batch, and the state of their group. With {@code isNew}, its contents are still undefined. */
    record GroupRows(RowSelection rows, DeviceBuffer state, boolean isNew) {}

    /** Queues the work that adds rows to their states. That cannot be undone or repeated, so it must not allocate. */
    @FunctionalInterface
    interface Addition {
        void add(List<GroupRows> groups);
    }

    /** How to add rows of one {@link ShapeGroup} to the states of their groups, and the shape of their result. */
    record Accumulator(Shape shape, Addition addition) {}

    ElementType stateType();

    /** The number of elements in the state of a result. */
    default long stateLength(Shape result) {
        return result.elements();
    }

    /** Checks the operands' shapes, and allocates whatever it takes to add such rows. The operands are on the device. */
    Accumulator prepare(Invocation call, ShapeGroup group);

    /** The shape of a group whose rows give two that differ. An empty result adds nothing, and gives way to any other. */
    default Shape commonShape(Shape known, Shape next) {
        if (known.elements() > 0 && next.elements() > 0) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "one row of a group gives a result that is %s, and another one that is %s.", known, next);
        }
        return next.elements() == 0 ? known : next;
    }

    /** Adds the other state to the first. */
    void merge(byte[] state, byte[] other);

    /** The numbers of the result. It leaves the state as it is. */
    Column.Numbers finish(byte[] state);

    /** The result of a group in which no row counted. */
    default @Nullable Object ofNoRows() {
        return null;
    }
}
