package dev.gpuops;

import dev.gpuops.memory.Addresses;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The start positions of a batch's members, such as the matrices of a batched product. Each member is a slice of a
 * buffer, and the request gives the slices' length. Offsets and strides count elements, from 0.
 *
 * <pre>{@code
 * Slices.strided(buffer, 0, 16, 1000)   // 1,000 matrices of 16 elements, back to back
 * Slices.of(first, second, third)       // three matrices in separate buffers
 * }</pre>
 *
 * <p>An input with a single slice is broadcast: every member of the batch uses that slice.
 */
public final class Slices {
    private final List<DeviceBuffer> buffers;
    private final int count;
    private final long offset;
    private final long stride;
    private final long @Nullable [] offsets;

    private Slices(List<DeviceBuffer> buffers, int count, long offset, long stride, long @Nullable [] offsets) {
        this.buffers = buffers;
        this.count = count;
        this.offset = offset;
        this.stride = stride;
        this.offsets = offsets;
    }

    /** {@code count} slices of one buffer, of which slice i begins at {@code offset + i * stride}. */
    public static Slices strided(DeviceBuffer buffer, long offset, long stride, int count) {
        if (offset < 0 || stride < 0 || count < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "offset, stride and count cannot be negative, but are %d, %d and %d.", offset, stride, count);
        }
        return new Slices(List.of(buffer), count, offset, stride, null);
    }

    /** A slice of one buffer at each of the offsets. Evenly spaced offsets run as fast as {@link #strided}. */
    public static Slices at(DeviceBuffer buffer, long... offsets) {
        long first = offsets.length == 0 ? 0 : offsets[0];
        long stride = offsets.length < 2 ? 0 : offsets[1] - first;
        boolean even = first >= 0 && stride >= 0;
        for (int i = 2; even && i < offsets.length; i++) {
            even = offsets[i] - offsets[i - 1] == stride;
        }
        return even
                ? strided(buffer, first, stride, offsets.length)
                : new Slices(List.of(buffer), offsets.length, 0, 0, offsets.clone());
    }

    /** A slice at the start of each buffer. */
    public static Slices of(DeviceBuffer... buffers) {
        return buffers.length == 1
                ? strided(buffers[0], 0, 0, 1)
                : new Slices(Arrays.stream(buffers).toList(), buffers.length, 0, 0, new long[buffers.length]);
    }

    public int count() {
        return count;
    }

    List<DeviceBuffer> buffers() {
        return buffers;
    }

    /**
     * Returns the slices' addresses, after checking that each slice of {@code length} elements lies inside its buffer.
     */
    Addresses resolve(String name, long length) {
        if (offsets != null) {
            long[] table = new long[count];
            for (int i = 0; i < count; i++) {
                table[i] = address(name, i, buffers.get(buffers.size() == 1 ? 0 : i), offsets[i], length);
            }
            return Addresses.listed(table);
        }
        DeviceBuffer buffer = buffers.get(0);
        if (count == 0) {
            return Addresses.strided(buffer.address(), 0);
        }
        long first = address(name, 0, buffer, offset, length);
        if (count > 1 && stride > (buffer.length() - length - offset) / (count - 1)) {
            throw ErrorClass.OUT_OF_BOUNDS.error(
                    "%s is %d slices of %d elements from offset %d with stride %d, but its buffer has %d elements.",
                    name, count, length, offset, stride, buffer.length());
        }
        return Addresses.strided(first, count == 1 ? 0 : stride * buffer.type().bytes());
    }

    private static long address(String name, int index, DeviceBuffer buffer, long start, long length) {
        if (start < 0 || start > buffer.length() - length) {
            throw ErrorClass.OUT_OF_BOUNDS.error(
                    "slice %d of %s is %d elements from offset %d, but its buffer has %d.",
                    index, name, length, start, buffer.length());
        }
        return buffer.address() + start * buffer.type().bytes();
    }
}
