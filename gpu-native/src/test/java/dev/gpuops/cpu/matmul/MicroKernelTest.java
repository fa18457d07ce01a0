package dev.gpuops.cpu.matmul;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.cpu.CpuEngine;
import java.util.Random;
import org.junit.jupiter.api.Test;

class MicroKernelTest {
    @Test
    void theSimdKernelMatchesItsScalarTwinAroundEveryLaneBoundary() {
        MicroKernel simd = new VectorMicroKernel();
        Random random = new Random(1);
        for (int rows = 4; rows <= 12; rows += 4) {
            for (int vectors = 1; vectors <= 5; vectors++) {
                for (int depth = 0; depth <= 9; depth++) {
                    int columns = vectors * simd.columnStep();
                    double[] a =
                            random.ints(rows * depth, -99, 99).asDoubleStream().toArray();
                    double[] b = random.ints(depth * columns, -99, 99)
                            .asDoubleStream()
                            .toArray();
                    double[] actual = random.ints(rows * columns, -99, 99)
                            .asDoubleStream()
                            .toArray();
                    double[] expected = actual.clone();
                    simd.multiply(a, b, actual, rows, columns, depth);
                    new ScalarMicroKernel().multiply(a, b, expected, rows, columns, depth);
                    assertThat(actual).isEqualTo(expected);
                }
            }
        }
    }

    @Test
    void theBundledOpenBlasLoads() {
        assertThat(new CpuEngine().description()).contains("OpenBLAS 0.3");
    }
}
