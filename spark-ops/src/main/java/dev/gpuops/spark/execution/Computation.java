package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Codec;
import java.io.Serializable;
import java.util.List;

/**
 * A function with its options and types fixed: an {@link Operator} or an {@link Aggregator}. Equal computations give
 * equal results. Its name is put before its errors.
 */
public sealed interface Computation extends Serializable permits Operator, Aggregator {
    /**
     * One of its arguments that has a value for each row.
     *
     * @param isParameter whether it is a whole number that shapes depend on, such as a matrix's size, and stays on the host
     */
    record Operand(String name, Codec codec, boolean isParameter) implements Serializable {
        public Operand(String name, Codec codec) {
            this(name, codec, false);
        }
    }

    String name();

    List<Operand> operands();

    /** How an error names an operand. */
    default String label(Operand operand) {
        return name() + ": " + operand.name();
    }

    /** The kind of value that a result is. */
    Codec result();

    /** Whether it computes on rows in which this operand is NULL. Otherwise their result is NULL. */
    default boolean takesNull(int operand) {
        return false;
    }

    /** Whether some value of an operand can raise an error, short of being too large. */
    default boolean canFail() {
        return true;
    }

    /** Whether a result can be NULL for another reason than that. */
    default boolean givesNull() {
        return false;
    }
}
