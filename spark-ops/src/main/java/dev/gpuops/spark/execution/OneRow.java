package dev.gpuops.spark.execution;

import java.util.List;
import java.util.Objects;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.jspecify.annotations.Nullable;
import scala.collection.Iterator;

/** Evaluates a call as a one-row batch on the CPU, for the places where Spark evaluates a function row by row. */
public final class OneRow {
    private OneRow() {}

    /**
     * Evaluates a graph of one call. For an {@link Aggregator}, the result is this row's {@link Partial}, serialized as
     * bytes.
     */
    public static @Nullable Object evaluate(CallGraph graph, @Nullable Object[] operands) {
        Iterator<?> source = Iterator.single(new GenericInternalRow(operands));
        TaskDevice device = new TaskDevice(Devices.openStream(Devices.CPU), 1, 1, work -> {});
        if (graph.output(0) instanceof Aggregator) {
            try (Aggregation aggregation = Aggregation.of(graph, device, source, Grouping.GLOBAL, List.of(), false)) {
                return Objects.requireNonNull(aggregation.nextResult())
                        .partials()
                        .get(0)
                        .toBytes();
            }
        }
        try (BatchDriver driver = new BatchDriver(graph, device, source, new KeptColumns(List.of(), false))) {
            return graph.output(0)
                    .result()
                    .read(Objects.requireNonNull(driver.next()).outputs.get(0), 0);
        }
    }
}
