package dev.gpuops.spark.kernel;

import java.io.Serializable;

/**
 * Describes the data that the host passes for one of a kernel's buffers or parameters.
 *
 * @param operand the index of one of the call's operands or, if negative, the complement of a stage field's index. For
 *     an output, it is the output's index.
 * @param level the nesting level in the operand's or the result's lists, counted from the outermost
 */
record Binding(Kind kind, int operand, int level) implements Serializable {
    enum Kind {
        ELEMENTS,
        OUTPUT,
        /**
         * The distance from one row to the next: in elements for a regular batch, and otherwise in the column's
         * top-level entries. It is 0 for a constant.
         */
        STRIDE,
        /** In a regular batch, the length of a level's lists. */
        SIZE,
        // In an irregular batch, these tables describe an operand's column.
        /** The start offset of each list of a level, in the level below. */
        STARTS,
        /** The length of each list of a level, or -1 for a NULL list. */
        LENGTHS,
        /** A NULL flag for each element. The table is empty if no element is NULL. */
        NULLS,
        /** A flag for each row that says whether it is skipped. The table is empty if no row is. */
        SKIPPED,
        // These map a lane back to its row. A regular batch uses the size parameter, and any other the two tables.
        RESULT_SIZE,
        RESULT_PARENTS,
        RESULT_STARTS
    }
}
