package dev.gpuops;

import dev.gpuops.Spi.KernelJob;
import dev.gpuops.kernel.Kernel;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * A request to run a kernel once for each of {@code lanes} indices. Each such run is a lane.
 * {@link dev.gpuops.kernel.KernelBuilder} has an example.
 *
 * @param parameters the values of the kernel's parameters, each encoded in 64 bits as {@link dev.gpuops.kernel.Type}
 *     describes
 */
public record KernelCall(
        Kernel kernel,
        long lanes,
        List<DeviceBuffer> buffers,
        List<Long> parameters,
        Launch launch,
        Failures failures) {
    /** Explains a failed check. If several lanes fail, it is called for only one of them. */
    @FunctionalInterface
    public interface Failures {
        /**
         * Returns the cause to attach to the {@link ErrorClass#CHECK_FAILED} error, or null for none. The arguments are
         * the failed check's code and the bits of its detail values.
         */
        @Nullable
        Throwable explain(int code, long[] details);
    }

    public KernelCall {
        buffers = List.copyOf(buffers);
        parameters = List.copyOf(parameters);
    }

    public static KernelCall of(Kernel kernel, long lanes, DeviceBuffer... buffers) {
        return new KernelCall(kernel, lanes, List.of(buffers), List.of(), Launch.DEFAULT, (code, details) -> null);
    }

    public KernelCall withParameters(long... parameters) {
        return new KernelCall(
                kernel, lanes, buffers, LongStream.of(parameters).boxed().toList(), launch, failures);
    }

    public KernelCall withLaunch(Launch launch) {
        return new KernelCall(kernel, lanes, buffers, parameters, launch, failures);
    }

    public KernelCall withFailures(Failures failures) {
        return new KernelCall(kernel, lanes, buffers, parameters, launch, failures);
    }

    /**
     * Describes a kernel: its CUDA source, its launch shape and, if NVRTC is present, its register use and register
     * spills. No GPU is needed.
     *
     * @param libraryPath as in {@link DeviceOptions}
     */
    public static String report(Kernel kernel, Launch launch, List<String> libraryPath) {
        return Providers.cuda().report(kernel, launch, libraryPath);
    }

    KernelJob job(DeviceStream stream) {
        List<ElementType> types = new ArrayList<>();
        for (DeviceBuffer buffer : buffers) {
            types.add(buffer.type());
        }
        if (lanes < 0 || !types.equals(kernel.buffers()) || parameters.size() != kernel.parameters()) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "the kernel takes buffers of %s and %d parameters, but got %s and %d, for %d lanes.",
                    kernel.buffers(), kernel.parameters(), types, parameters.size(), lanes);
        }
        List<KernelJob.Span> spans = new ArrayList<>();
        for (int i = 0; i < buffers.size(); i++) {
            DeviceBuffer buffer = buffers.get(i);
            buffer.memoryFor(stream);
            if (kernel.writes(i)) {
                Operands operands = new Operands(stream, "run", 1);
                for (int other = 0; other < buffers.size(); other++) {
                    operands.input(
                            nameOf(other),
                            Slices.of(buffers.get(other)),
                            other == i ? 0 : buffers.get(other).length());
                }
                operands.output(nameOf(i), Slices.of(buffer), lanes, "");
            }
            spans.add(new KernelJob.Span(buffer.address(), buffer.length()));
        }
        return new KernelJob(this, spans);
    }

    /**
     * Names a buffer for error messages. Uses {@code concat} because linking the first string {@code +} in a new JVM
     * takes longer than many kernel launches.
     */
    private static String nameOf(int buffer) {
        return "buffer ".concat(Integer.toString(buffer));
    }
}
