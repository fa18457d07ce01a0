package dev.gpuops.selftest;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.ElementType;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TimingsTest {
    /** The kernel alone is worth 40 cores here, but the copies bring that down to 8. */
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
