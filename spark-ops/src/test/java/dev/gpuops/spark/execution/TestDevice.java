package dev.gpuops.spark.execution;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Backend;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceOptions;
import dev.gpuops.Slices;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.SqlCodec;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;
import org.apache.spark.sql.types.DataType;

/** Opens the back end named by {@code gpuops.test.backend}, without a Spark session. */
final class TestDevice {
    private static final Backend BACKEND =
            Backend.valueOf(System.getProperty("gpuops.test.backend", "cpu").toUpperCase(Locale.ROOT));

    private TestDevice() {}

    static TaskDevice open(long batchBytes, Consumer<TaskWork> report) {
        return new TaskDevice(Devices.openStream(DeviceOptions.of(BACKEND)), batchBytes, 1, report);
    }

    static KeptColumns nothingKept() {
        return new KeptColumns(List.of(), false);
    }

    static void assertNothingIsHeld() {
        assertThat(Devices.bytesInUse()).isZero();
    }

    /**
     * An operator that copies its only operand on the device. It first passes each invocation to {@code check}, which
     * can throw to inject a failure.
     */
    static CallGraph copying(DataType type, Consumer<Invocation> check) {
        return CallGraph.of(new Operator() {
            @Override
            public String name() {
                return "copy";
            }

            @Override
            public List<Operand> operands() {
                return List.of(new Operand("x", result()));
            }

            @Override
            public Codec result() {
                return SqlCodec.of(type);
            }

            @Override
            public Column run(Invocation call) {
                check.accept(call);
                DeviceBuffer source = call.onDevice(call.operand(0));
                Column.Numbers copy = call.allocate(source.type(), source.length());
                call.stream().copy(Slices.of(source), Slices.of(call.onDevice(copy)), source.length());
                return call.operand(0).withBuffers(buffer -> copy.buffer());
            }
        });
    }
}
