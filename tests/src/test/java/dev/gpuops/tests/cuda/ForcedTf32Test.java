package dev.gpuops.tests.cuda;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Metric;
import dev.gpuops.Nearest;
import dev.gpuops.Slices;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.tests.Command;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * cuBLAS can be forced to round floats to TF32, for example by NVIDIA_TF32_OVERRIDE. That must never silently reduce a
 * product's precision or change a search's neighbours.
 */
class ForcedTf32Test extends SimulatorTestBase {
    public static final class Child {
        private Child() {}

        public static void main(String[] arguments) {
            try (CountedRequests requests = new CountedRequests()) {
                System.out.println((int) square(requests, 4095) + " " + nearestRow(requests));
            }
        }
    }

    @Test
    void withNvidiasOverrideSetProductsAndNeighboursAreExact(@TempDir Path folder) {
        assertThat(Command.java(folder, Child.class.getName())
                        .with("NVIDIA_TF32_OVERRIDE", 1)
                        .onSimulatedGpu()
                        .run()
                        .success())
                .isEqualTo(4095 * 4095 + " 1\n");
    }

    @Test
    void aDeviceThatRoundsAllTheSameIsRefusedForFloats() {
        SimulatedDevice.forceTf32();
        try (CountedRequests requests = new CountedRequests()) {
            assertThatThrownBy(() -> square(requests, 4095))
                    .hasMessageContainingAll("[GPUOPS_WRONG_RESULT]", "needs 24 bits", "NVIDIA_TF32_OVERRIDE");
            assertThatThrownBy(() -> nearestRow(requests)).hasMessageContaining("needs 24 bits");
        }
    }

    private static float square(CountedRequests requests, float value) {
        Slices x = Slices.of(requests.upload(ElementType.FLOAT32, new float[] {value}));
        DeviceBuffer square = requests.allocate(ElementType.FLOAT32, 1);
        requests.stream.matmul(Matmul.of(1, 1, 1), x, x, Slices.of(square));
        return requests.stream.read(square, new float[1])[0];
    }

    /**
     * Returns the nearest row of a search that TF32 gets wrong. Row 1 has the greatest inner product, but TF32 rounds
     * its elements down and an element of row 0 up, so that row 0 would win.
     */
    private static long nearestRow(CountedRequests requests) {
        float[] base = new float[2 * 12];
        System.arraycopy(new float[] {4098.5f, 4096, 4097.5f, 4097.5f}, 0, base, 0, 4);
        DeviceBuffer rows = requests.allocate(ElementType.INT64, 1);
        requests.stream.nearest(
                new Nearest(Metric.INNER_PRODUCT, 1, 2, 1, 12, 0),
                requests.upload(ElementType.FLOAT32, new float[] {1, 1}),
                requests.upload(ElementType.FLOAT32, base),
                requests.allocate(ElementType.FLOAT32, 1),
                rows);
        return requests.stream.read(rows, new long[1])[0];
    }
}
