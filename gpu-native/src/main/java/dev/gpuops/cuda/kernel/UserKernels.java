package dev.gpuops.cuda.kernel;

import dev.gpuops.KernelCall;
import dev.gpuops.Launch;
import dev.gpuops.Spi.KernelJob;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.Library;
import dev.gpuops.cuda.runtime.Nvrtc;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.Op;
import java.util.List;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Launches generated kernels, and reports on them. {@code CudaLoader} calls {@link #resources} by reflection. */
public final class UserKernels {
    /** The architecture that reports are compiled for. It is fixed, since the reporting machine may have no GPU. */
    private static final int REPORTED_ARCHITECTURE = 80;

    private UserKernels() {}

    public static void run(Launcher launcher, KernelJob job) {
        KernelCall call = job.call();
        KernelArguments arguments = KernelArguments.of(call.lanes());
        for (KernelJob.Span buffer : job.buffers()) {
            arguments = arguments.and(buffer.address(), buffer.length());
        }
        boolean mayFail = call.kernel().steps().stream().anyMatch(step -> step.op() == Op.CHECK);
        KernelArguments fault = !mayFail
                ? KernelArguments.of(0, 0)
                : launcher.faults().expect(detail -> {
                    throw job.failure((int) detail[0], detail[1], detail[2], detail[3]);
                });
        Launch launch = call.launch();
        launcher.launchExactly(
                launch.blocks() > 0
                        ? launch.blocks()
                        : launcher.grid(Launcher.divideUp(call.lanes(), launch.threads())),
                launch.threads(),
                0,
                KernelSource.program(call.kernel(), launch),
                KernelSource.ENTRY,
                arguments
                        .and(call.parameters().stream().mapToLong(bits -> bits).toArray())
                        .and(fault));
    }

    /** What NVIDIA's assembler says of a kernel's registers and spills. */
    public static String resources(Kernel kernel, Launch launch, List<String> libraryPath) {
        Library.loadAnyNvrtc(libraryPath);
        String log = Nvrtc.assemblerLog(KernelSource.program(kernel, launch), REPORTED_ARCHITECTURE);
        return "for sm_" + REPORTED_ARCHITECTURE + ": "
                + Pattern.compile("\\d+ (registers|bytes spill (stores|loads))")
                        .matcher(log)
                        .results()
                        .map(MatchResult::group)
                        .distinct()
                        .collect(Collectors.joining(", "));
    }
}
