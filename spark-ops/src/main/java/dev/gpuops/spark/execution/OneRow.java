package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Column;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.jspecify.annotations.Nullable;

/** A batch of one on the CPU, for the places where Spark evaluates a function row by row. */
public final class OneRow {
    private OneRow() {}

    /** The result of a graph of one {@link Operator}. */
    public static @Nullable Object evaluate(CallGraph graph, @Nullable Object[] operands) {
        try (BatchDriver<RowKeys> driver =
                BatchDriver.mapping(graph, TaskDevice.forOneRow(), source(operands), RowKeys::new)) {
            Column result = Objects.requireNonNull(driver.next()).outputs().get(0);
            return graph.output(0).result().read(result, 0);
        }
    }

    /** The state of a graph of one {@link Aggregator} after this row alone. */
    public static Partial aggregate(CallGraph graph, @Nullable Object[] operands) {
        Aggregation<Boolean, PassThrough> aggregation =
                new Aggregation<>(graph, TaskDevice.forOneRow(), source(operands), Rdds.byKey(row -> true), () -> null);
        try (BatchDriver<?> unused = aggregation.driver()) {
            return Objects.requireNonNull(aggregation.next()).partials().get(0);
        }
    }

    private static Iterator<InternalRow> source(@Nullable Object[] operands) {
        return List.<InternalRow>of(new GenericInternalRow(operands)).iterator();
    }
}
