package dev.gpuops.cuda.runtime;

import dev.gpuops.Spi.TransposeJob;
import dev.gpuops.memory.Addresses;
import jcuda.driver.JCudaDriver;

/** Copies between the slices of device buffers, as they are or transposed. */
public final class Copies {
    public static final CudaProgram PROGRAM = CudaProgram.of("runtime/batches.cu", "");

    private static final long WIDEST_UNIT = 16;

    private Copies() {}

    public static void copy(Launcher launcher, Addresses source, Addresses target, int count, long bytes) {
        if (source.isPacked(count, bytes) && target.isPacked(count, bytes)) {
            int code = JCudaDriver.cuMemcpyDtoDAsync(
                    Pointers.device(target.get(0)),
                    Pointers.device(source.get(0)),
                    count * bytes,
                    launcher.handles().main);
            launcher.context().check(code, "cuMemcpyDtoDAsync");
            return;
        }
        long unit = Long.lowestOneBit(WIDEST_UNIT | bytes | source.lowBits() | target.lowBits());
        launch(launcher, "copy" + unit, source, target, count, bytes / unit, bytes);
    }

    public static void transpose(Launcher launcher, TransposeJob job) {
        long[] shape = {job.rows(), job.columns(), job.type().bytes(), job.conjugates() ? Long.MIN_VALUE : 0};
        launch(
                launcher,
                "transpose",
                job.source(),
                job.target(),
                job.count(),
                (long) job.rows() * job.columns(),
                shape);
    }

    /** Launches a kernel whose arguments are the source and target batches, the member count, and {@code more}. */
    private static void launch(
            Launcher launcher,
            String kernel,
            Addresses source,
            Addresses target,
            int count,
            long itemsEach,
            long... more) {
        long tableBytes = Launcher.tableBytes(source, target);
        Workspace scratch = launcher.scratch(count * tableBytes);
        for (int first = 0, members; first < count; first += members) {
            members = scratch.fit(count - first, tableBytes);
            Workspace tables = scratch.rest();
            KernelArguments arguments = launcher.batch(source, first, members, tables)
                    .and(launcher.batch(target, first, members, tables))
                    .and(members)
                    .and(more);
            launcher.launchOver(members * itemsEach, PROGRAM, kernel, arguments);
        }
    }
}
