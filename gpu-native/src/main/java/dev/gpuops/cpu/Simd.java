package dev.gpuops.cpu;

import org.slf4j.LoggerFactory;

/** Whether classes that use the Vector API may be loaded. Each has a scalar twin. */
final class Simd {
    static final boolean AVAILABLE = isAvailable();

    private Simd() {}

    private static boolean isAvailable() {
        boolean present = ModuleLayer.boot().findModule("jdk.incubator.vector").isPresent();
        if (!present) {
            LoggerFactory.getLogger(Simd.class)
                    .warn(
                            "GpuOps runs without SIMD. Start Java with --add-modules=jdk.incubator.vector to speed it up.");
        }
        return present && VectorMicroKernel.hasHardwareSupport();
    }
}
