package dev.gpuops.cuda.linalg;

import dev.gpuops.Spi.SolveJob;
import dev.gpuops.cuda.runtime.Copies;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.RequestMemory;
import dev.gpuops.cuda.runtime.Workspace;
import dev.gpuops.memory.Addresses;

/** Queues the kernels of {@code solve.cu}. */
public final class Solves {
    private static final int PANEL = Launcher.WARP_THREADS;

    /** The block size of {@code solveSmall}. Each thread keeps one row in shared memory. */
    private static final int SMALL_THREADS = 64;

    /** The most doubles per thread that fit in the shared memory that every GPU gives a block. */
    private static final int WIDEST_SMALL_ROW = 95;

    private final Launcher launcher;
    private final SolveJob job;
    private final CudaProgram program;
    private final long n;

    private Solves(Launcher launcher, SolveJob job) {
        this.launcher = launcher;
        this.job = job;
        program = CudaProgram.of("linalg/solve.cu", "using Real = " + CudaProgram.nameOf(job.type()) + ";");
        n = job.n();
    }

    public static void run(Launcher launcher, SolveJob job) {
        new Solves(launcher, job).inRounds();
    }

    private void inRounds() {
        boolean isSmall = n <= Launcher.WARP_THREADS && n + job.columns() <= WIDEST_SMALL_ROW;
        // If all systems share one A, each round factors it only once.
        boolean sharesA = !isSmall && job.a().isShared();
        long sharedBytes = sharesA ? n * n * Double.BYTES : 0;
        long bytesEach = isSmall ? 0 : n * (n + job.columns()) * Double.BYTES - sharedBytes;
        int most = isSmall
                ? job.count()
                : (int) Math.max(1, Math.min(job.count(), launcher.mostScratchBytes() / bytesEach));
        try (RequestMemory memory = new RequestMemory(launcher)) {
            KernelArguments work = KernelArguments.of(
                    memory.allocate(sharedBytes + most * bytesEach),
                    memory.allocate(isSmall ? 0 : (sharesA ? 1L : most) * PANEL * Integer.BYTES));
            long tableBytes = Launcher.tableBytes(job.a(), job.b(), job.x());
            Workspace scratch = launcher.scratch(most * tableBytes);
            for (int first = 0, members; first < job.count(); first += members) {
                members = scratch.fit(Math.min(most, job.count() - first), tableBytes);
                Workspace tables = scratch.rest();
                long count = sharesA ? 1 : members;
                long columns = members / count * job.columns();
                KernelArguments systems = launcher.batch(job.a(), first, members, tables)
                        .and(launcher.batch(job.b(), first, members, tables))
                        .and(launcher.batch(job.x(), first, members, tables))
                        .and(job.singular() + (long) first * Integer.BYTES, count, n, columns, job.columns());
                if (isSmall) {
                    solveSmall(systems, count);
                } else {
                    solveLarge(systems.and(work), count, columns);
                }
            }
        }
        if (sharesA && job.count() > 1) {
            Addresses others = Addresses.strided(job.singular() + Integer.BYTES, Integer.BYTES);
            Copies.copy(launcher, Addresses.strided(job.singular(), 0), others, job.count() - 1, Integer.BYTES);
        }
    }

    private void solveSmall(KernelArguments systems, long count) {
        int team = Launcher.powerOfTwoFrom(job.n());
        int rowStride = (job.n() + job.columns()) | 1;
        launcher.launchExactly(
                launcher.grid(Launcher.divideUp(count * team, SMALL_THREADS)),
                SMALL_THREADS,
                SMALL_THREADS * rowStride * Double.BYTES,
                program,
                "solveSmall",
                systems.and(team, rowStride));
    }

    private void solveLarge(KernelArguments systems, long count, long columns) {
        long width = n + columns;
        launcher.launchOver(count * n * width, program, "loadSystems", systems.and(0, 0));
        for (long from = 0; from < n; from += PANEL) {
            long to = Math.min(n, from + PANEL);
            KernelArguments panel = systems.and(from, to);
            launcher.launch(count, Launcher.BLOCK_THREADS, program, "factorPanel", panel);
            launcher.launchOver(count * (width - to), program, "eliminateBeside", panel);
            if (to < n) {
                launcher.launchOver(count * (n - to) * (width - to), program, "eliminateBelow", panel);
            }
        }
        for (long from = (n - 1) / PANEL * PANEL; from >= 0; from -= PANEL) {
            KernelArguments panel = systems.and(from, Math.min(n, from + PANEL));
            launcher.launchOver(count * columns, program, "substituteBeside", panel);
            if (from > 0) {
                launcher.launchOver(count * from * columns, program, "substituteAbove", panel);
            }
        }
    }
}
