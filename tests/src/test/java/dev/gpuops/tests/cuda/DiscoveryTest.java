package dev.gpuops.tests.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceOptions;
import dev.gpuops.GpuOpsException;
import dev.gpuops.tests.Command;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * The discovery script conf/find-gpus must list the GPUs that CUDA sees, and an executor must be able to open each GPU
 * from the address listed.
 */
class DiscoveryTest {
    @TempDir
    Path folder;

    /** Opens the GPU with the given UUID, and prints its description or the error. */
    public static final class Finder {
        private Finder() {}

        public static void main(String[] uuid) {
            try (Device device =
                    Device.open(DeviceOptions.of(Backend.CUDA).withOrdinal(Device.ordinalOf(uuid[0], List.of())))) {
                System.out.println(device.description());
            } catch (GpuOpsException e) {
                System.out.println(e.getMessage());
            }
        }
    }

    /** Expands shorthands such as GPU-1 or MIG-1 to the simulated device's full UUID for that number. */
    private static String withUuids(String text) {
        return text.replaceAll("(GPU|MIG)-(\\d)\\b", "$1-xxxx-xx-xx-xx-xxxxxx".replace("x", "a$2"));
    }

    /** The columns are the number of MIG instances on GPU 1, CUDA_VISIBLE_DEVICES, and the expected addresses. */
    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
                    0 |              | 0 1 2
                    0 | 2,0          | GPU-2 GPU-0
                    0 | 2            | 0
                    0 | GPU-a1a1,0   | GPU-1 GPU-0
                    0 | 2,1,7,0      | GPU-2 GPU-1
                    0 | ''           | ''
                    2 |              | GPU-0 MIG-4 MIG-5 GPU-2
                    2 | MIG-5        | 0
                    2 | MIG-5,MIG-4  | MIG-5 MIG-4
                    """)
    void theScriptListsWhatCudaWouldSee(int instances, String visible, String addresses) throws IOException {
        String listing = "GPU 0: NVIDIA A100-SXM4-40GB (UUID: GPU-0)\nGPU 1: NVIDIA A100-SXM4-40GB (UUID: GPU-1)\n"
                + IntStream.range(0, instances)
                        .mapToObj(i -> "  MIG 3g.20gb     Device  " + i + ": (UUID: MIG-" + (4 + i) + ")\n")
                        .collect(Collectors.joining())
                + "GPU 2: Tesla T4 (UUID: GPU-2)";
        Path smi = Files.writeString(folder.resolve("nvidia-smi"), "#!/bin/sh\necho '" + withUuids(listing) + "'\n");
        assertThat(smi.toFile().setExecutable(true)).isTrue();
        Command script = Command.of(folder, TestSpark.ROOT.resolve("conf/find-gpus"))
                .with("PATH", folder + ":" + System.getenv("PATH"));
        if (visible != null) {
            script.with("CUDA_VISIBLE_DEVICES", withUuids(visible));
        }
        String quoted = withUuids(addresses).replaceAll("\\S+", "\"$0\"").replace(" ", ", ");
        assertThat(script.run().success()).isEqualTo("{\"name\": \"gpu\", \"addresses\": [" + quoted + "]}\n");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
                    GPU-0 | 2,0         | Simulated GPU 0 (GPU 1,
                    GPU-1 | 2,0         | does not see the GPU GPU-1. Set CUDA_VISIBLE_DEVICES to that UUID, or
                    MIG-2 | MIG-2       | Simulated GPU 2 (GPU 0,
                    MIG-2 | MIG-1,MIG-2 | that UUID alone, with a worker for each MIG instance
                    """)
    void anExecutorFindsItsGpuOrSaysWhatToSet(String address, String visible, String words) {
        assertThat(Command.java(folder, Finder.class.getName(), withUuids(address))
                        .with("LD_LIBRARY_PATH", Command.SIMULATOR)
                        .with("GPUOPS_SIMULATOR_DEVICES", 3)
                        .with("GPUOPS_SIMULATOR_MIG", address.startsWith("MIG") ? 1 : 0)
                        .with("CUDA_VISIBLE_DEVICES", withUuids(visible))
                        .run()
                        .success())
                .contains(withUuids(words));
    }
}
