package dev.gpuops.spark.column;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import java.util.Objects;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * The numbers of a {@link Column}: on the host, on the device, or both. They are copied across when first needed there. It
 * counts references, so that a constant can stay on the device from one batch to the next.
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

    /** For a result that is only read on the host. It needs no closing. */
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

    /** With {@link #address}, where Spark's {@link Platform} finds the numbers on the host. */
    public @Nullable Object base() {
        return heap;
    }

    public long address(long index) {
        return address + index * type.bytes();
    }

    /** Copies so many numbers, from one of them on, to the start of a primitive array. Returns the array. */
    <T> T copyTo(T array, long first, long count) {
        Platform.copyMemory(heap, address(first), array, JavaCodec.baseOffset(type), count * type.bytes());
        return array;
    }

    /** The Arrow memory that holds them on the host. */
    ArrowBuf host() {
        return Objects.requireNonNull(host);
    }

    /** The numbers on the device. */
    public DeviceBuffer upload(DeviceStream stream) {
        if (device == null) {
            device = stream.upload(type, host(), address - host().memoryAddress(), length);
        }
        return device;
    }

    /** Queues a copy to the host, unless they are there. Returns whether a fence must be awaited before they are read. */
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
