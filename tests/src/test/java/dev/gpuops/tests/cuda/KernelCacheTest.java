package dev.gpuops.tests.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import dev.gpuops.tests.Command;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Tests the on-disk cache of compiled kernels, in the folder that {@code GPUOPS_KERNEL_CACHE} names. */
class KernelCacheTest extends SimulatorTestBase {
    public static final class Sum {
        private Sum() {}

        public static void main(String[] arguments) {
            try (CountedRequests requests = new CountedRequests()) {
                requests.sum(ElementType.FLOAT32, Lines.along(0, 5));
            }
        }
    }

    @TempDir
    Path folder;

    private Command sum(Path cache, String model) {
        return Command.java(folder, Sum.class.getName())
                .with("GPUOPS_KERNEL_CACHE", cache)
                .with("GPUOPS_SIMULATOR_MODEL", model)
                .onSimulatedGpu();
    }

    @Test
    void aLaterProcessOnTheSameKindOfGpuLoadsWhatTheFirstCompiled() throws IOException {
        Path cache = folder.resolve("kernels");
        sum(cache, "T4").run().success();
        List<Path> kept;
        try (Stream<Path> files = Files.list(cache)) {
            kept = files.toList();
        }
        assertThat(kept).hasSize(1);
        Files.writeString(kept.get(0), "no kernel");
        assertThat(sum(cache, "T4").run().errors()).contains("cuModuleLoadDataEx failed");
        sum(cache, "A100").run().success();
    }

    @Test
    void aFolderThatCannotBeWrittenOnlyCostsTime() throws IOException {
        assertThat(sum(Files.createFile(folder.resolve("a file")), "T4").run().status())
                .isZero();
    }
}
