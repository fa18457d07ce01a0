package dev.gpuops.spark.execution;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.spark.column.Shape;
import org.jspecify.annotations.Nullable;

/** One group of an {@link Aggregation}: for each output, the shape of its result and its state on the device. */
final class GroupState<T> {
    final Object key;
    final T description;
    final long heapBytes;
    final @Nullable Shape[] shapes;
    final @Nullable DeviceBuffer[] states;

    GroupState(Object key, T description, long heapBytes, int outputs) {
        this.key = key;
        this.description = description;
        this.heapBytes = heapBytes;
        this.shapes = new Shape[outputs];
        this.states = new DeviceBuffer[outputs];
    }

    long deviceBytes() {
        long bytes = 0;
        for (DeviceBuffer state : states) {
            bytes += state == null ? 0 : state.length() * state.type().bytes();
        }
        return bytes;
    }

    void release(int output) {
        DeviceBuffer state = states[output];
        states[output] = null;
        if (state != null) {
            state.close();
        }
    }
}
