package dev.gpuops.cpu;

import dev.gpuops.DeviceOptions;
import dev.gpuops.Spi;

/** The provider that opens the CPU back end. */
public final class CpuProvider implements Spi.Provider {
    @Override
    public Spi.Engine open(DeviceOptions options) {
        return new CpuEngine();
    }
}
