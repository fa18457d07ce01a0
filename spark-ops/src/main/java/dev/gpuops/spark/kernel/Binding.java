package dev.gpuops.spark.kernel;

import java.io.Serializable;

/**
 * What the host gives for one of a kernel's buffers or parameters.
 *
 * @param operand which of the call's operands or, below 0, of the fields of its stages. For an output, which one of those.
 * @param level of the operand's lists, or of the result's, from the outermost
 */
record Binding(Kind kind, int operand, int level) implements Serializable {
    enum Kind {
        ELEMENTS,
        OUTPUT,
        /** From one row to the next: in a regular batch the elements, and otherwise the entries. It is 0 for a constant. */
        STRIDE,
        /** In a regular batch, the length of a level's lists. */
        SIZE,
        // In any other batch, these tables describe an operand's column.
        /** For each list of a level, where it begins in the next. */
        STARTS,
        /** The same for its length, which is -1 for NULL. */
        LENGTHS,
        /** For each element, whether it is NULL. It is empty if none is. */
        NULLS,
        /** The same for the rows that are skipped. */
        SKIPPED,
        // And these lead from a lane to its row: a parameter in a regular batch, and otherwise two tables.
        RESULT_SIZE,
        RESULT_PARENTS,
        RESULT_STARTS
    }
}
