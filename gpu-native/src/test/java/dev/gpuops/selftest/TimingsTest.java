package dev.gpuops.selftest;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.ElementType;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TimingsTest {
    /**
     * Here the GPU's kernel alone is 40 times as fast as one CPU core, but only 8 times with the copies included. So
     * the verdict is "cuda" only if fewer than 8 tasks share the GPU.
     */
    @ParameterizedTest
    @CsvSource({"7, cuda", "8, cpu", "16, cpu"})
    void theGpuIsTheFasterIfItKeepsUpWithItsTasks(int tasks, String verdict) {
        String row = Timings.row(
                Workloads.sort(ElementType.FLOAT32, 2, 3),
                new Measurement(0.5, 2.5, List.of()),
                new Measurement(19, 20, List.of()),
                tasks);
        assertThat(row.strip().split(" {2,}", -1))
                .containsExactly("sort", "float32, 2 of 3", "0.500", "2.500", "20.000", "8.000", verdict);
    }
}
