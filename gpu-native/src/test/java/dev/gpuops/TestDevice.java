package dev.gpuops;

import java.util.Locale;

/** The device under test. The build runs every test once for each value of {@code gpuops.test.backend}. */
public final class TestDevice {
    public static final Backend BACKEND =
            Backend.valueOf(System.getProperty("gpuops.test.backend", "cpu").toUpperCase(Locale.ROOT));
    public static final Device DEVICE = Device.open(DeviceOptions.of(BACKEND));

    private TestDevice() {}
}
