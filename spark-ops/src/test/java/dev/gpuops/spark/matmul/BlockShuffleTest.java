package dev.gpuops.spark.matmul;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

class BlockShuffleTest {
    /** Checks the grids chosen for up to 300 tasks. Tests on a two-core Spark would reach only a few of these grids. */
    @Property(tries = 200, seed = "1")
    void eachProductOfTwoBlocksFallsToOneTaskThatReadsBoth(@ForAll long seed, @ForAll boolean isSquared) {
        Random random = new Random(seed);
        int m = 1 + random.nextInt(11);
        int n = isSquared ? m : 1 + random.nextInt(11);
        int k = isSquared ? m : 1 + random.nextInt(11);
        BlockGrid grid = BlockGrid.choose(
                new BlockGrid.Problem(m, n, k, m * k, k * n, m * n), 1 + random.nextInt(300), Long.MAX_VALUE);
        BlockShuffle shuffle = BlockShuffle.of(grid, isSquared);
        int[] times = new int[m * n * k];
        for (int task = 0; task < grid.tasks(); task++) {
            List<Integer> read = shuffle.readBy(task).boxed().toList();
            assertThat(read)
                    .doesNotHaveDuplicates()
                    .allMatch(cell -> cell < shuffle.ofB().end());
            for (int product = 0; product < times.length; product++) {
                int row = product / k / n;
                int column = product / k % n;
                int inner = product % k;
                boolean hasA = grid.needsOfA(task, row, inner)
                        && read.contains(shuffle.ofA().of(row, inner));
                boolean hasB = grid.needsOfB(task, inner, column)
                        && read.contains(shuffle.ofB().of(inner, column));
                times[product] += hasA && hasB ? 1 : 0;
            }
        }
        assertThat(Arrays.stream(times).distinct()).containsExactly(1);
    }
}
