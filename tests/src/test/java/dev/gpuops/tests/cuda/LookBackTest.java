package dev.gpuops.tests.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import dev.gpuops.tests.Command;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Tests the decoupled look-back of the GPU's radix sort. A tile adds up the digit counts of earlier tiles until it
 * reaches one that has published its inclusive prefix sum. On a real GPU that often takes several steps. The simulated
 * device runs blocks one after another, so it would always take one step. The test therefore edits the kernel so that
 * only a line's first tile publishes a prefix sum.
 */
class LookBackTest {
    public static final class Child {
        private Child() {}

        public static void main(String[] arguments) {
            // All keys of the first line are equal, which gives a tile the largest possible count for one digit.
            int length = 5 * 4096 + 1;
            int[] keys = IntStream.concat(IntStream.range(0, length).map(i -> 7), new Random(1).ints(length))
                    .toArray();
            try (CountedRequests requests = new CountedRequests()) {
                DeviceBuffer sorted = requests.allocate(ElementType.INT32, keys.length);
                DeviceBuffer source = requests.upload(ElementType.INT32, keys);
                requests.stream.sort(Direction.ASCEND, Lines.along(1, 2, length), source, sorted, null);
                Arrays.sort(keys, length, keys.length);
                System.out.println(Arrays.equals(requests.stream.read(sorted, new int[keys.length]), keys));
            }
        }
    }

    @Test
    void aTileAddsUpTheCountsOfEarlierTiles(@TempDir Path folder) throws IOException {
        Path classes =
                SimulatorTestBase.editKernel(folder, "sort/long_sort.cu", "*word = before + count + summed;", "");
        assertThat(Command.java(folder, Child.class.getName())
                        .with("CLASSPATH", classes + ":" + System.getProperty("java.class.path"))
                        .onSimulatedGpu()
                        .run()
                        .success())
                .isEqualTo("true\n");
    }
}
