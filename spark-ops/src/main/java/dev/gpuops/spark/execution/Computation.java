package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Codec;
import java.io.Serializable;
import java.util.List;

/**
 * A function with its options and types fixed: an {@link Operator} or an {@link Aggregator}. Equal computations give
 * equal results. Its errors are prefixed with its name.
 */
public sealed interface Computation extends Serializable permits Operator, Aggregator {
    /**
     * An argument that has a value for each row.
     *
     * @param isParameter whether it is an integer that shapes depend on, such as a matrix's size. Such an operand stays
     *     on the host.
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

    /** The codec of the result. */
    Codec result();

    /** Whether rows in which this operand is NULL are still computed. If not, the result of such a row is NULL. */
    default boolean takesNull(int operand) {
        return false;
    }

    /** Whether some operand value can raise an error, other than by being too large. */
    default boolean canFail() {
        return true;
    }

    /**
     * Whether a result can be NULL for a reason other than a NULL in an operand for which {@code takesNull} is false.
     */
    default boolean givesNull() {
        return false;
    }
}
