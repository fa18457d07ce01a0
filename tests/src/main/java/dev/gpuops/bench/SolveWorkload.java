package dev.gpuops.bench;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceOptions;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Slices;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.spark.SparkFiles;

/** 100,000 systems of 16x16 on one core, without Spark. */
final class SolveWorkload {
    static final Workload SOLVE = new Workload("solve", "numpy.linalg.solve", spark -> new SolveWorkload().runs());

    private static final int SYSTEMS = 100_000;
    private static final int N = 16;

    private final DeviceStream stream =
            Device.open(DeviceOptions.of(Backend.CPU)).openStream();

    /** Each system is its matrix, and then its vector. */
    private final double[] numbers = Inputs.values(1, SYSTEMS * (N * N + N));

    private final DeviceBuffer systems = stream.upload(ElementType.FLOAT64, numbers);
    private final double[] solutions = new double[SYSTEMS * N];

    private Workload.Runs runs() {
        ByteBuffer bytes = ByteBuffer.allocate(numbers.length * Double.BYTES).order(ByteOrder.LITTLE_ENDIAN);
        bytes.asDoubleBuffer().put(numbers);
        Path file = Path.of(SparkFiles.getRootDirectory(), "systems");
        try {
            Files.write(file, bytes.array());
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        PythonPeer numpy = new PythonPeer("solve_peer.py", 1, file.toString(), Integer.toString(N));
        return new Workload.Runs(
                numpy,
                this::solve,
                () -> {},
                () -> Workload.requireClose(
                        new double[] {numpy.answer()}, new double[] {solutions[solutions.length - 1]}));
    }

    private void solve() {
        try (DeviceBuffer x = stream.allocate(ElementType.FLOAT64, solutions.length);
                DeviceBuffer singular = stream.allocate(ElementType.INT32, SYSTEMS)) {
            Slices a = Slices.strided(systems, 0, N * N + N, SYSTEMS);
            stream.solve(
                    N,
                    1,
                    a,
                    Slices.strided(systems, N * N, N * N + N, SYSTEMS),
                    Slices.strided(x, 0, N, SYSTEMS),
                    singular);
            stream.read(x, solutions);
        }
    }
}
