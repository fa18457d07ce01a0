package dev.gpuops.cuda;

import dev.gpuops.Spi.SolveJob;
import dev.gpuops.Spi.TransposeJob;
import dev.gpuops.memory.Addresses;

/** Solves by cuBLAS. That reads by columns and overwrites its operands, so it gets transposed copies. */
final class Solves {
    private Solves() {}

    static void run(Launcher launcher, SolveJob job) {
        int n = job.n();
        int count = job.count();
        long bytesOfA = (long) n * n * job.type().bytes();
        long bytesOfB = (long) n * job.columns() * job.type().bytes();
        try (RequestMemory memory = new RequestMemory(launcher)) {
            Addresses a = Addresses.strided(memory.allocate(count * bytesOfA), bytesOfA);
            Addresses b = Addresses.strided(memory.allocate(count * bytesOfB), bytesOfB);
            long pivots = memory.allocate((long) Math.min(count, Cublas.LARGEST_BATCH) * n * Integer.BYTES);
            Copies.transpose(launcher, new TransposeJob(job.type(), n, n, false, count, job.a(), a));
            Copies.transpose(launcher, new TransposeJob(job.type(), n, job.columns(), false, count, job.b(), b));
            Cublas cublas = new Cublas(launcher, job.type(), true);
            Workspace scratch = launcher.scratch(2L * count * Long.BYTES);
            for (int first = 0, systems; first < count; first += systems) {
                systems = Math.min(Cublas.LARGEST_BATCH, scratch.fit(count - first, 2 * Long.BYTES));
                Workspace tables = scratch.rest();
                long factors = launcher.table(a, first, systems, tables);
                cublas.decompose(n, factors, pivots, job.singular() + (long) first * Integer.BYTES, systems);
                cublas.substitute(
                        n, job.columns(), factors, pivots, launcher.table(b, first, systems, tables), systems);
            }
            Copies.transpose(launcher, new TransposeJob(job.type(), job.columns(), n, false, count, b, job.x()));
        }
    }
}
