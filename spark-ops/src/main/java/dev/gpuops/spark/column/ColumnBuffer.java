package dev.gpuops.spark.column;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import java.util.Objects;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * The numbers of a {@link Column}, held on the host, on the device, or on both. They are copied to the other side when
 * first needed there. The buffer is reference-counted, so that a constant can stay on the device from one batch to the
 * next.
 */
public final class ColumnBuffer implements AutoCloseable {
    private final ElementType type;
    private final long length;
    private final byte @Nullable [] heap;
    private @Nullable ArrowBuf host;
    private long address;
    private @Nullable DeviceBuffer device;
    private int references = 1;

    private ColumnBuffer(ElementType type, long length, byte @Nullable [] heap) {
        this.type = type;
        this.length = length;
        this.heap = heap;
    }

    /** Takes over one reference to {@code host}. */
    public static ColumnBuffer onHost(ElementType type, ArrowBuf host, long byteOffset, long length) {
        ColumnBuffer buffer = new ColumnBuffer(type, length, null);
        buffer.host = host;
        buffer.address = host.memoryAddress() + byteOffset;
        return buffer;
    }

    public static ColumnBuffer onDevice(DeviceBuffer device) {
        ColumnBuffer buffer = new ColumnBuffer(device.type(), device.length(), null);
        buffer.device = device;
        return buffer;
    }

    /** Wraps a byte array, for a result that is only read on the host. The buffer need not be closed. */
    public static ColumnBuffer onHeap(ElementType type, byte[] bytes) {
        ColumnBuffer buffer = new ColumnBuffer(type, bytes.length / type.bytes(), bytes);
        buffer.address = Platform.BYTE_ARRAY_OFFSET;
        return buffer;
    }

    public ElementType type() {
        return type;
    }

    public long bytes() {
        return length * type.bytes();
    }

    /**
     * The base object to pass to Spark's {@link Platform}, together with {@link #address}, to access the numbers on the
     * host.
     */
    public @Nullable Object base() {
        return heap;
    }

    public long address(long index) {
        return address + index * type.bytes();
    }

    /**
     * Copies {@code count} numbers, starting at index {@code first}, to the start of a primitive array. Returns the
     * array.
     */
    <T> T copyTo(T array, long first, long count) {
        Platform.copyMemory(heap, address(first), array, JavaCodec.baseOffset(type), count * type.bytes());
        return array;
    }

    /** The Arrow buffer that holds the numbers on the host. */
    ArrowBuf host() {
        return Objects.requireNonNull(host);
    }

    /** Returns the numbers on the device, uploading them first if they are not there yet. */
    public DeviceBuffer upload(DeviceStream stream) {
        if (device == null) {
            device = stream.upload(type, host(), address - host().memoryAddress(), length);
        }
        return device;
    }

    /**
     * Queues a copy to the host, unless the numbers are already there. Returns whether the caller must await a fence
     * before reading them.
     */
    public boolean download(DeviceStream stream) {
        if (host != null || device == null) {
            return false;
        }
        host = stream.download(device);
        address = host.memoryAddress();
        return true;
    }

    ColumnBuffer slice(long from, long to) {
        host().getReferenceManager().retain();
        return onHost(type, host(), address(from) - host().memoryAddress(), to - from);
    }

    public ColumnBuffer retain() {
        references++;
        return this;
    }

    /** Frees the device's copy, unless another owner may need it. */
    public void leaveDevice() {
        DeviceBuffer open = device;
        if (open != null && references <= 1) {
            device = null;
            open.close();
        }
    }

    @Override
    public void close() {
        if (--references == 0) {
            try (ArrowBuf open = host) {
                host = null;
                leaveDevice();
            }
        }
    }
}
