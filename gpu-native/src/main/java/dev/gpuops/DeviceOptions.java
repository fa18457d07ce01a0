package dev.gpuops;

import java.io.Serializable;
import java.util.List;
import java.util.Objects;

/**
 * The options for opening a device. Equal options identify the same device. All options except {@code backend} apply
 * only to a GPU.
 *
 * <pre>{@code
 * DeviceOptions second = DeviceOptions.of(Backend.CUDA).withOrdinal(1).withDeviceBytes(4L << 30);
 * }</pre>
 *
 * @param ordinal the zero-based index of the GPU among those that are visible
 * @param libraryPath folders to search for the driver, cuBLAS and NVRTC before the usual places. A process loads each
 *     library once, so the first device that finds it decides.
 * @param deviceBytes the most GPU memory to use, including cuBLAS's workspaces, or 0 for half of what is free when the
 *     device opens
 * @param pinnedBytes the most host memory to pin. Past it, copies go through pageable memory and are slower.
 * @param concurrentStreams how many threads may have work on the GPU at once
 * @param verifyShare the fraction of requests, from 0 to 1, that the CPU computes again to verify the GPU's result
 */
public record DeviceOptions(
        Backend backend,
        int ordinal,
        List<String> libraryPath,
        long deviceBytes,
        long pinnedBytes,
        int concurrentStreams,
        double verifyShare)
        implements Serializable {

    public DeviceOptions {
        Objects.requireNonNull(backend, "backend");
        libraryPath = List.copyOf(libraryPath);
        require(ordinal >= 0, "ordinal", "0 or more", ordinal);
        require(deviceBytes >= 0, "deviceBytes", "0 or more", deviceBytes);
        require(pinnedBytes >= 0, "pinnedBytes", "0 or more", pinnedBytes);
        require(concurrentStreams >= 1, "concurrentStreams", "1 or more", concurrentStreams);
        require(verifyShare >= 0 && verifyShare <= 1, "verifyShare", "from 0 to 1", verifyShare);
    }

    /** The defaults for a back end: GPU 0, half its free memory, 256 MiB pinned, two streams, no verification. */
    public static DeviceOptions of(Backend backend) {
        return new DeviceOptions(backend, 0, List.of(), 0, 256L << 20, 2, 0);
    }

    public DeviceOptions withOrdinal(int ordinal) {
        return new DeviceOptions(
                backend, ordinal, libraryPath, deviceBytes, pinnedBytes, concurrentStreams, verifyShare);
    }

    public DeviceOptions withLibraryPath(List<String> libraryPath) {
        return new DeviceOptions(
                backend, ordinal, libraryPath, deviceBytes, pinnedBytes, concurrentStreams, verifyShare);
    }

    public DeviceOptions withDeviceBytes(long deviceBytes) {
        return new DeviceOptions(
                backend, ordinal, libraryPath, deviceBytes, pinnedBytes, concurrentStreams, verifyShare);
    }

    public DeviceOptions withPinnedBytes(long pinnedBytes) {
        return new DeviceOptions(
                backend, ordinal, libraryPath, deviceBytes, pinnedBytes, concurrentStreams, verifyShare);
    }

    public DeviceOptions withConcurrentStreams(int concurrentStreams) {
        return new DeviceOptions(
                backend, ordinal, libraryPath, deviceBytes, pinnedBytes, concurrentStreams, verifyShare);
    }

    public DeviceOptions withVerifyShare(double verifyShare) {
        return new DeviceOptions(
                backend, ordinal, libraryPath, deviceBytes, pinnedBytes, concurrentStreams, verifyShare);
    }

    /**
     * Internal: the largest batch size, in bytes, at which {@code streams} streams together stay within
     * {@code pinnedBytes}. It is at least 1 MiB, and has no limit if {@code pinnedBytes} is 0.
     */
    public long pinnedBatchBytes(int streams) {
        // A stream may hold three buffers: it has two batches in flight, and the batch being packed may be moving to a
        // larger buffer. Below 1 MiB, the overhead of the calls for each batch would cost more than pageable copies do.
        return pinnedBytes == 0 ? Long.MAX_VALUE : Math.max(1 << 20, pinnedBytes / 3 / Math.max(1, streams));
    }

    private static void require(boolean holds, String name, String range, Number value) {
        if (!holds) {
            throw ErrorClass.INVALID_ARGUMENT.error("%s must be %s, but is %s.", name, range, value);
        }
    }
}
