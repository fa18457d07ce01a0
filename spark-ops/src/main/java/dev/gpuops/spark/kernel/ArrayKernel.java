package dev.gpuops.spark.kernel;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.KernelCall;
import dev.gpuops.Launch;
import dev.gpuops.Slices;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.JavaCodec;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.execution.RowSelection;
import dev.gpuops.spark.execution.ShapeGroup;
import dev.gpuops.spark.settings.Settings;
import java.util.List;
import java.util.function.UnaryOperator;

/** The operator that implements {@link dev.gpuops.spark.RddKernel}. */
public record ArrayKernel(Kernel kernel, Launch launch, Codec source, Codec result) implements Operator {
    @FunctionalInterface
    public interface LaneBody {
        Value of(KernelBuilder builder, Value index, Value length, UnaryOperator<Value> at);
    }

    /**
     * Builds the kernel. It reads each array's offset from a table, so one launch handles all arrays of the same shape.
     */
    public static ArrayKernel of(Class<?> type, Class<?> resultType, Settings settings, LaneBody body) {
        JavaCodec source = JavaCodec.of(type, false, false);
        JavaCodec result = JavaCodec.of(resultType, false, false);
        if (source.rank() != result.rank()) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "RddKernel: %s and %s differ in depth.", type.getSimpleName(), resultType.getSimpleName());
        }
        KernelBuilder builder = new KernelBuilder();
        int elements = builder.buffer(source.elementType());
        int starts = builder.buffer(ElementType.INT64);
        int output = builder.buffer(result.elementType());
        Value length = builder.parameter(Type.LONG);
        Value row = builder.index().dividedBy(length);
        Value value = body.of(
                builder,
                builder.index().minus(row.times(length)),
                length,
                place -> builder.load(
                        elements,
                        builder.constant(0)
                                .atMost(place)
                                .and(place.lessThan(length))
                                .select(builder.load(starts, row).plus(place), builder.constant(-1))));
        builder.store(output, value.to(Type.of(result.elementType())));
        return new ArrayKernel(
                builder.build(),
                new Launch(false, Launch.DEFAULT.threads(), 0, settings.compilerFlags()),
                source,
                result);
    }

    @Override
    public String name() {
        return "RddKernel";
    }

    @Override
    public List<Operand> operands() {
        return List.of(new Operand("the array", source));
    }

    @Override
    public Column run(Invocation call) {
        Column arrays = call.operand(0);
        List<ShapeGroup> groups = call.shapeGroups();
        Column results = call.allocate(
                result,
                groups,
                groups.stream().map(group -> group.shapes().get(0)).toList());
        for (ShapeGroup group : groups) {
            RowSelection rows = group.rows();
            long length = group.shapes().get(0).elements();
            DeviceBuffer output = call.onDevice(
                    groups.size() == 1 ? results : call.allocate(result.elementType(), rows.count() * length));
            DeviceBuffer starts = call.upload(ElementType.INT64, rows.startsIn(arrays));
            call.stream()
                    .run(KernelCall.of(kernel, output.length(), call.onDevice(arrays), starts, output)
                            .withParameters(length)
                            .withLaunch(launch));
            if (groups.size() > 1) {
                call.stream().copy(Slices.strided(output, 0, length, rows.count()), rows.slices(call, results), length);
            }
        }
        return results;
    }
}
