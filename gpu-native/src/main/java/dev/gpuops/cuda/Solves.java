package dev.gpuops.cuda;

import dev.gpuops.Spi.SolveJob;

/** Queues the kernels of {@code solve.cu}. */
final class Solves {
    private static final int PANEL = Launcher.WARP_THREADS;

    /** The threads of a block of small systems, each with a row in shared memory. */
    private static final int SMALL_THREADS = 64;

    /** So many doubles for each of those threads fit the shared memory that every GPU gives a block. */
    private static final int WIDEST_SMALL_ROW = 95;

    private final Launcher launcher;
    private final SolveJob job;
    private final CudaProgram program;
    private final long n;
    private final long width;

    private Solves(Launcher launcher, SolveJob job) {
        this.launcher = launcher;
        this.job = job;
        program = CudaProgram.of("solve.cu", "using Real = " + CudaProgram.nameOf(job.type()) + ";");
        n = job.n();
        width = n + job.columns();
    }

    static void run(Launcher launcher, SolveJob job) {
        new Solves(launcher, job).inRounds();
    }

    private void inRounds() {
        boolean isSmall = n <= Launcher.WARP_THREADS && width <= WIDEST_SMALL_ROW;
        long workBytes = isSmall ? 0 : n * width * Double.BYTES;
        int most = isSmall
                ? job.count()
                : (int) Math.max(1, Math.min(job.count(), launcher.mostScratchBytes() / workBytes));
        try (RequestMemory memory = new RequestMemory(launcher)) {
            KernelArguments work = KernelArguments.of(
                    memory.allocate(most * workBytes),
                    memory.allocate(isSmall ? 0 : (long) most * PANEL * Integer.BYTES));
            long tableBytes = Launcher.tableBytes(job.a(), job.b(), job.x());
            Workspace scratch = launcher.scratch(most * tableBytes);
            for (int first = 0, count; first < job.count(); first += count) {
                count = scratch.fit(Math.min(most, job.count() - first), tableBytes);
                Workspace tables = scratch.rest();
                KernelArguments systems = launcher.batch(job.a(), first, count, tables)
                        .and(launcher.batch(job.b(), first, count, tables))
                        .and(launcher.batch(job.x(), first, count, tables))
                        .and(job.singular() + (long) first * Integer.BYTES, count, n, job.columns());
                if (isSmall) {
                    solveSmall(systems, count);
                } else {
                    solveLarge(systems.and(work), count);
                }
            }
        }
    }

    private void solveSmall(KernelArguments systems, long count) {
        int team = Launcher.powerOfTwoFrom(job.n());
        int rowStride = (int) width | 1;
        launcher.launchExactly(
                launcher.grid(Launcher.divideUp(count * team, SMALL_THREADS)),
                SMALL_THREADS,
                SMALL_THREADS * rowStride * Double.BYTES,
                program,
                "solveSmall",
                systems.and(team, rowStride));
    }

    private void solveLarge(KernelArguments systems, long count) {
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
            launcher.launchOver(count * job.columns(), program, "substituteBeside", panel);
            if (from > 0) {
                launcher.launchOver(count * from * job.columns(), program, "substituteAbove", panel);
            }
        }
    }
}
