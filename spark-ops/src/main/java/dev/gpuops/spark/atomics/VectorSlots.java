package dev.gpuops.spark.atomics;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.KernelCall;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.RowSelection;
import org.apache.spark.unsafe.Platform;

/** Turns a scatter of vectors into one of numbers: each element gets the index of its place in the result, from 0. */
final class VectorSlots {
    private static final Kernel FROM_INTS = kernel(ElementType.INT32);
    private static final Kernel FROM_LONGS = kernel(ElementType.INT64);

    private VectorSlots() {}

    private static Kernel kernel(ElementType indexType) {
        KernelBuilder builder = new KernelBuilder();
        Value width = builder.parameter(Type.LONG);
        Value stride = builder.parameter(Type.LONG);
        Value firstIndex = builder.parameter(Type.LONG);
        Value row = builder.index().dividedBy(width);
        Value slot = builder.load(builder.buffer(indexType), row.times(stride)).minus(firstIndex);
        builder.store(
                builder.buffer(ElementType.INT32),
                builder.index().plus(slot.minus(row).times(width)));
        return builder.build();
    }

    /** A vector of indices for every row of the batch. Only those of {@code rows} are checked, and mean anything. */
    static Column of(Invocation call, RowSelection rows, int size, int width, int firstIndex) {
        Column indices = call.operand(0);
        ColumnBuffer given = call.onHost(indices);
        boolean areInts = given.type() == ElementType.INT32;
        rows.forEachRange((from, to) -> {
            for (int row = from; row < to; row++) {
                long address = given.address(indices.entryOf(row));
                long index = areInts ? Platform.getInt(null, address) : Platform.getLong(null, address);
                if (index < firstIndex || index - firstIndex >= size) {
                    throw ErrorClass.OUT_OF_BOUNDS.error(
                            "the index %d is out of range for the size %d (indices count from %d).",
                            index, size, firstIndex);
                }
            }
        });
        Column.Numbers places = call.allocate(ElementType.INT32, (long) call.rows() * width);
        call.stream()
                .run(KernelCall.of(
                                areInts ? FROM_INTS : FROM_LONGS,
                                places.count(),
                                call.onDevice(indices),
                                call.onDevice(places))
                        .withParameters(width, indices.count() == 1 ? 0 : 1, firstIndex));
        return Column.regular(call.rows(), Shape.of(width), places);
    }
}
