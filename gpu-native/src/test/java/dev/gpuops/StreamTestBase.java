package dev.gpuops;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.AfterEach;

/** Gives each test a stream. Afterwards it closes the test's buffers, and checks that no device memory has leaked. */
public abstract class StreamTestBase {
    public final DeviceStream stream = TestDevice.DEVICE.openStream();
    private final List<DeviceBuffer> buffers = new ArrayList<>();

    public DeviceBuffer upload(ElementType type, Object array) {
        return keep(stream.upload(type, array));
    }

    public DeviceBuffer allocate(ElementType type, long length) {
        return keep(stream.allocate(type, length));
    }

    public DeviceBuffer filled(int length, double value) {
        double[] values = new double[length];
        Arrays.fill(values, value);
        return upload(ElementType.FLOAT64, values);
    }

    public DeviceBuffer keep(DeviceBuffer buffer) {
        buffers.add(buffer);
        return buffer;
    }

    @AfterEach
    void nothingIsLeft() {
        buffers.forEach(DeviceBuffer::close);
        stream.close();
        assertThat(TestDevice.DEVICE.bytesInUse()).isZero();
    }
}
