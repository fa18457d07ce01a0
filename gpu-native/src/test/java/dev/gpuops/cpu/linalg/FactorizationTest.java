package dev.gpuops.cpu.linalg;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.ElementType;
import dev.gpuops.Spi.SolveJob;
import dev.gpuops.memory.Addresses;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.RootAllocator;
import org.junit.jupiter.api.Test;

class FactorizationTest {
    @Test
    void aMatrixIsFactoredAgainOnlyOnceItHasChanged() {
        try (RootAllocator allocator = new RootAllocator();
                ArrowBuf matrix = allocator.buffer(Double.BYTES)) {
            Addresses a = Addresses.strided(matrix.memoryAddress(), 0);
            SolveJob job = new SolveJob(ElementType.FLOAT64, 1, 1, 1, a, a, a, 0);
            matrix.setDouble(0, 2);
            Factorization first = Factorization.of(job, null);
            assertThat(Factorization.of(job, first)).isSameAs(first);
            matrix.setDouble(0, 3);
            assertThat(Factorization.of(job, first)).isNotSameAs(first);
        }
    }
}
