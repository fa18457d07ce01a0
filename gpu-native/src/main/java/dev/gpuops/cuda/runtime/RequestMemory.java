package dev.gpuops.cuda.runtime;

import dev.gpuops.memory.DeviceMemory;
import java.util.ArrayList;
import java.util.List;

/**
 * The device memory that a request must have in order to run. Allocate all of it before queuing any work: if an
 * allocation fails, the pool may make room and run the request again from the start.
 */
public final class RequestMemory implements AutoCloseable {
    private final Buffers buffers;
    private final List<DeviceMemory> taken = new ArrayList<>();

    public RequestMemory(Launcher launcher) {
        buffers = launcher.buffers();
    }

    public long allocate(long bytes) {
        DeviceMemory memory = buffers.allocate(bytes);
        taken.add(memory);
        return memory.address();
    }

    @Override
    public void close() {
        taken.forEach(DeviceMemory::close);
    }
}
