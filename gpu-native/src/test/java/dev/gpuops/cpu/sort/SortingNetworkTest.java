package dev.gpuops.cpu.sort;

import static dev.gpuops.cpu.sort.SortingNetwork.LANES;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class SortingNetworkTest {
    @Test
    void everyNumberOfRowsIsSorted() {
        Random random = new Random(1);
        for (int rows = 0; rows <= 512; rows++) {
            int[] grid = random.ints((rows + 1) * LANES).toArray();
            int[] before = grid.clone();
            SortingNetwork.sort(grid, rows);
            for (int lane = 0; lane < LANES; lane++) {
                assertThat(line(grid, rows, lane).toArray())
                        .isEqualTo(line(before, rows, lane).sorted().toArray());
            }
        }
    }

    private static IntStream line(int[] grid, int rows, int lane) {
        return IntStream.range(0, rows).map(row -> grid[row * LANES + lane]);
    }
}
