package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Column;

/** A computation that gives one result for each row. */
public non-sealed interface Operator extends Computation {
    /**
     * Queues the work for a batch, and returns a column with an entry for each row. It may be run again on the same
     * operands, so it must not write to them.
     */
    Column run(Invocation call);
}
