package dev.gpuops;

import dev.gpuops.Spi.Engine;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.slf4j.LoggerFactory;

/**
 * A processor that runs operators: a GPU, or the CPU as a substitute. Threads share a device, and each opens its own
 * {@link DeviceStream} on it.
 *
 * <pre>{@code
 * try (Device device = Device.open(DeviceOptions.of(Backend.AUTO));
 *         DeviceStream stream = device.openStream();
 *         DeviceBuffer a = stream.upload(ElementType.FLOAT64, new double[] {1, 2, 3, 4});
 *         DeviceBuffer c = stream.allocate(ElementType.FLOAT64, 4)) {
 *     stream.matmul(Matmul.of(2, 2, 2), Slices.of(a), Slices.of(a), Slices.of(c));
 *     double[] square = stream.read(c, new double[4]);   // 7, 10, 15, 22
 * }
 * }</pre>
 */
public final class Device implements AutoCloseable {
    private final Engine engine;
    private final Spi.SelfTests selfTests = Providers.selfTests();
    private final Optional<String> whyNoGpu;

    private Device(Engine engine, Optional<String> whyNoGpu) {
        this.whyNoGpu = whyNoGpu;
        this.engine = engine;
    }

    /**
     * Opens a device. If no GPU is usable, {@link Backend#CUDA} fails with {@link ErrorClass#BACKEND_UNAVAILABLE}, or
     * with {@link ErrorClass#DEVICE_LOST} if an earlier failure in this process left the GPU's context unusable.
     * {@link Backend#AUTO} instead logs the cause and the fix, and falls back to the CPU.
     */
    public static Device open(DeviceOptions options) {
        if (options.backend() != Backend.CPU) {
            try {
                return new Device(Providers.cuda().open(options), Optional.empty());
            } catch (GpuOpsException e) {
                if (options.backend() == Backend.CUDA) {
                    throw e;
                }
                LoggerFactory.getLogger(Device.class)
                        .warn("GpuOps runs on the CPU (spark.gpuops.backend=cpu silences this). {}", e.detail());
                return new Device(Providers.cpu().open(options), Optional.of(e.detail()));
            }
        }
        return new Device(Providers.cpu().open(options), Optional.empty());
    }

    /**
     * Internal: the ordinal that CUDA gives a GPU or a MIG instance in this process, from its UUID in {@code nvidia-smi -L}.
     * If the process does not see it, the error is {@link ErrorClass#INVALID_SETTING}.
     */
    public static int ordinalOf(String uuid, List<String> libraryPath) {
        return Providers.cuda().ordinalOf(uuid, libraryPath);
    }

    /** {@link Backend#CUDA} or {@link Backend#CPU}. */
    public Backend backend() {
        return engine.backend();
    }

    /** Why no GPU is usable and how to fix that, if {@link Backend#AUTO} fell back to the CPU. Otherwise empty. */
    public Optional<String> whyNoGpu() {
        return whyNoGpu;
    }

    /** The hardware and the libraries in use, for people to read. */
    public String description() {
        return engine.description();
    }

    /** The size of a batch, operands and results together, at which this device works best. On a GPU it
     * shrinks as streams open, so that they can share the pinned memory. */
    public long batchBytes() {
        return engine.batchBytes();
    }

    /**
     * Whether the device computes in host memory, on the calling thread. Then uploads and downloads copy nothing, and
     * preparing the next batch ahead of time gains nothing.
     */
    public boolean isHost() {
        return backend() == Backend.CPU;
    }

    /** The off-heap bytes that open streams hold now, on the host and on the device. Idle pools do not count. */
    public long bytesInUse() {
        return engine.bytesInUse();
    }

    /** Whether no stream is open. */
    public boolean isIdle() {
        return engine.isIdle();
    }

    public DeviceStream openStream() {
        return new DeviceStream(
                engine.openQueue(),
                isHost() ? request -> {} : request -> selfTests.require(request, this::openUntestedStream));
    }

    private DeviceStream openUntestedStream() {
        return new DeviceStream(engine.openQueue(), request -> {});
    }

    /**
     * Runs every known-answer test now. Returns a map, in the order of the tests, from each test's name to {@code "ok"}
     * or to its failure message.
     */
    public Map<String, String> selfTest() {
        return selfTests.runAll(this::openUntestedStream);
    }

    /** Releases the device. Its streams must be closed first. */
    @Override
    public void close() {
        engine.close();
    }
}
