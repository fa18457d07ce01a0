package dev.gpuops.memory;

/** A block of device memory. Closing it takes effect after the work that is already queued. */
public interface DeviceMemory extends AutoCloseable {
    long address();

    @Override
    void close();
}
