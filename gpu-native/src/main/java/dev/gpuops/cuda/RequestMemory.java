package dev.gpuops.cuda;

import dev.gpuops.memory.DeviceMemory;
import java.util.ArrayList;
import java.util.List;

/** Memory that a request cannot do without. Take all of it before queueing anything: the pool may make room and call again. */
final class RequestMemory implements AutoCloseable {
    private final Buffers buffers;
    private final List<DeviceMemory> taken = new ArrayList<>();

    RequestMemory(Launcher launcher) {
        buffers = launcher.buffers();
    }

    long allocate(long bytes) {
        DeviceMemory memory = buffers.allocate(bytes);
        taken.add(memory);
        return memory.address();
    }

    @Override
    public void close() {
        taken.forEach(DeviceMemory::close);
    }
}
