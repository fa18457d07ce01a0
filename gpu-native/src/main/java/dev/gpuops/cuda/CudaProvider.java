package dev.gpuops.cuda;

import dev.gpuops.DeviceOptions;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Launch;
import dev.gpuops.Spi.CompilingProvider;
import dev.gpuops.Spi.Engine;
import dev.gpuops.cuda.kernel.KernelSource;
import dev.gpuops.cuda.runtime.CudaLoader;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.kernel.Kernel;
import java.util.List;

/** The entry point of the CUDA back end. It calls all code that needs JCuda through {@link CudaLoader}. */
public final class CudaProvider implements CompilingProvider {
    @Override
    public Engine open(DeviceOptions options) {
        return (Engine) CudaLoader.call("CudaEngine", "open", List.of(DeviceOptions.class), options);
    }

    @Override
    public int ordinalOf(String uuid, List<String> libraryPath) {
        return (Integer)
                CudaLoader.call("CudaEngine", "ordinalOf", List.of(String.class, List.class), uuid, libraryPath);
    }

    @Override
    public String report(Kernel kernel, Launch launch, List<String> libraryPath) {
        Object resources;
        try {
            resources = CudaLoader.call(
                    "kernel.UserKernels",
                    "resources",
                    List.of(Kernel.class, Launch.class, List.class),
                    kernel,
                    launch,
                    libraryPath);
        } catch (GpuOpsException e) {
            resources = "are unknown. " + e.detail();
        }
        CudaProgram program = KernelSource.program(kernel, launch);
        return "// Launch: " + (launch.blocks() > 0 ? launch.blocks() + " blocks" : "enough blocks to fill the device,")
                + " of " + launch.threads() + " threads\n// Flags: " + String.join(" ", program.flags())
                + "\n// Registers and spills " + resources + "\n" + program.source();
    }
}
