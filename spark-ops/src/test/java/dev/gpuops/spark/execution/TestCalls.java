package dev.gpuops.spark.execution;

import dev.gpuops.DeviceStream;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.PlainValues;
import dev.gpuops.spark.column.TestValues;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import scala.jdk.javaapi.CollectionConverters;

/** Gives the tests of other packages the back end under test, and checks that they leave no memory held. */
public final class TestCalls {
    private static final long BATCH_BYTES = 1 << 20;

    private TestCalls() {}

    public static void withStream(Consumer<DeviceStream> test) {
        try (DeviceStream stream = TestDevice.open(BATCH_BYTES, work -> {}).stream()) {
            test.accept(stream);
        }
        TestDevice.assertNothingIsHeld();
    }

    /** Runs an operator on rows that have a field for each operand, and returns its results as {@link PlainValues}. */
    public static List<Object> run(Operator operator, List<InternalRow> rows) {
        Codec result = operator.result();
        List<Object> values = new ArrayList<>();
        try (BatchDriver driver = new BatchDriver(
                CallGraph.of(operator),
                TestDevice.open(BATCH_BYTES, work -> {}),
                CollectionConverters.asScala(rows.iterator()),
                TestDevice.nothingKept())) {
            for (ColumnBatch batch = driver.next(); batch != null; batch = driver.next()) {
                for (UnsafeRow row : TestValues.written(batch.outputs.get(0), batch.rows)) {
                    values.add(PlainValues.at(row, 0, result.dataType()));
                }
            }
        }
        TestDevice.assertNothingIsHeld();
        return values;
    }
}
