package dev.gpuops.cpu;

import dev.gpuops.DeviceOptions;
import dev.gpuops.Spi.Engine;
import dev.gpuops.Spi.Provider;

/** The way into the CPU back end. */
public final class CpuProvider implements Provider {
    @Override
    public Engine open(DeviceOptions options) {
        return new CpuEngine();
    }
}
