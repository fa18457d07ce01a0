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
 * On a GPU, a tile of a long sort often finds only the counts of the tiles before it, and adds them up until it meets a sum.
 * The simulated device runs blocks one after another, so there it always meets a sum at once, unless sums are withheld.
 */
class LookBackTest {
    public static final class Child {
        private Child() {}

        public static void main(String[] arguments) {
            // The first line is one digit throughout, which gives the greatest count that a tile can have.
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
