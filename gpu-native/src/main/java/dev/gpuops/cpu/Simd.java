package dev.gpuops.cpu;

import org.slf4j.LoggerFactory;

/** Says whether the classes that use the Vector API may be loaded. Each of them has a scalar fallback. */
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
