package dev.gpuops;

import dev.gpuops.memory.DeviceMemory;

/**
 * Elements in the device's memory. A buffer belongs to the {@link DeviceStream} that made it, and must be closed once,
 * before that stream. It may be closed while work that uses it is still queued.
 */
public final class DeviceBuffer implements AutoCloseable {
    private final DeviceStream stream;
    private final ElementType type;
    private final long length;
    private final DeviceMemory memory;
    private boolean closed;

    DeviceBuffer(DeviceStream stream, ElementType type, long length, DeviceMemory memory) {
        this.stream = stream;
        this.type = type;
        this.length = length;
        this.memory = memory;
    }

    public ElementType type() {
        return type;
    }

    /** The number of elements. */
    public long length() {
        return length;
    }

    long bytes() {
        return length * type.bytes();
    }

    long address() {
        return memory.address();
    }

    /** Returns the buffer's memory, after checking that the buffer is open and belongs to the stream {@code user}. */
    DeviceMemory memoryFor(DeviceStream user) {
        if (closed || user != stream) {
            throw new IllegalStateException(this + (closed ? " is closed" : " belongs to another stream"));
        }
        return memory;
    }

    @Override
    public void close() {
        DeviceMemory released = memoryFor(stream);
        closed = true;
        stream.forget(this);
        released.close();
    }

    @Override
    public String toString() {
        return "DeviceBuffer of " + length + " " + type;
    }
}
