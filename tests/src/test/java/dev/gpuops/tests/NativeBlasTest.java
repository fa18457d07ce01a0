package dev.gpuops.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceOptions;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Slices;
import java.nio.file.Path;
import org.apache.spark.ml.linalg.DenseMatrix;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * GpuOps' bundled OpenBLAS has the same library name as the system OpenBLAS that MLlib loads. Both must work in one
 * JVM, whichever is loaded first.
 */
class NativeBlasTest {
    public static final class Child {
        private static final int SIDE = 300;

        private Child() {}

        public static void main(String[] order) {
            for (String library : order) {
                System.out.println(
                        library.equals("ours")
                                ? ours()
                                : DenseMatrix.ones(SIDE, SIDE)
                                        .multiply(DenseMatrix.ones(SIDE, SIDE))
                                        .apply(1, 1));
            }
        }

        private static double ours() {
            try (Device device = Device.open(DeviceOptions.of(Backend.CPU));
                    DeviceStream stream = device.openStream();
                    DeviceBuffer a = stream.upload(
                            ElementType.FLOAT64, DenseMatrix.ones(SIDE, SIDE).values());
                    DeviceBuffer c = stream.allocate(ElementType.FLOAT64, a.length())) {
                stream.matmul(Matmul.of(SIDE, SIDE, SIDE), Slices.of(a), Slices.of(a), Slices.of(c));
                return stream.read(c, new double[SIDE * SIDE])[1];
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"ours, mllib", "mllib, ours"})
    void eitherMayLoadFirst(String first, String second, @TempDir Path folder) {
        assertThat(Command.java(folder, Child.class.getName(), first, second, first)
                        .run()
                        .success())
                .isEqualTo("300.0\n".repeat(3));
    }
}
