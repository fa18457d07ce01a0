package dev.gpuops.cuda.reduce;

import static dev.gpuops.cuda.runtime.Launcher.divideUp;

import dev.gpuops.Spi.ReduceJob;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.LinePart;
import dev.gpuops.cuda.runtime.PartTable;
import dev.gpuops.cuda.runtime.RequestMemory;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

/** Queues the kernels of {@code reduce.cu}, which explains ways and teams. */
public final class Reductions {
    private static final long TOTAL_BYTES = 16;

    /** The elements per thread for a line that is long enough to be split among several teams. */
    private static final int LONG_SHARE = 32;

    /** The elements per thread when one team reduces a whole line. */
    private static final int SHORT_SHARE = 8;

    /**
     * The preferred minimum team size. A smaller team uses only part of each memory sector that it reads, but on very
     * short lines that is cheaper than idle threads.
     */
    private static final int LEAST_TEAM = 4;

    private record Deal(LinePart part, int ways, int team) {}

    /** One launch, and the buffer for the partial totals that the next launch reads. */
    private record Stage(PartTable table, long totals) {}

    private Reductions() {}

    public static void run(Launcher launcher, ReduceJob job) {
        try (RequestMemory memory = new RequestMemory(launcher)) {
            List<Stage> stages = new ArrayList<>();
            for (List<LinePart> parts = LinePart.of(job.parts(), 1); !parts.isEmpty(); ) {
                List<LinePart> unfinished = new ArrayList<>();
                stages.add(plan(launcher, parts, unfinished, memory));
                parts = unfinished;
            }
            queue(launcher, job, stages);
        }
    }

    private static Stage plan(
            Launcher launcher, List<LinePart> parts, List<LinePart> unfinished, RequestMemory memory) {
        List<Deal> deals = parts.stream()
                .map(part -> deal(launcher, part))
                .sorted(Comparator.comparingInt(Deal::team).reversed())
                .toList();
        PartTable table = new PartTable();
        long totals = 0;
        for (Deal deal : deals) {
            LinePart part = deal.part();
            int teams = deal.ways() / deal.team();
            table.add(teams == 1 ? part : part.into(totals), part.lines() * deal.ways(), deal.ways(), deal.team());
            if (teams > 1) {
                unfinished.add(part.continuedFrom(totals, teams));
                totals += part.lines() * teams;
            }
        }
        table.finish(memory);
        return new Stage(table, memory.allocate(totals * TOTAL_BYTES));
    }

    private static Deal deal(Launcher launcher, LinePart part) {
        int length = part.length();
        if (part.inner() > 1) {
            boolean isEnough = length <= 2 * LONG_SHARE || part.lines() >= launcher.busyThreads();
            return new Deal(part, isEnough ? 1 : (int) divideUp(length, LONG_SHARE), 1);
        }
        int block = Launcher.BLOCK_THREADS;
        if (length > block * SHORT_SHARE) {
            return new Deal(part, block * (int) divideUp(length, (long) block * LONG_SHARE), block);
        }
        int team =
                Math.max(Math.min(LEAST_TEAM, Integer.highestOneBit(length / LEAST_TEAM)), Launcher.powerOfTwoFrom((int)
                        divideUp(length, SHORT_SHARE)));
        return new Deal(part, team, team);
    }

    @SuppressWarnings("EnumOrdinal") // The kernel's Op has the same order.
    private static void queue(Launcher launcher, ReduceJob job, List<Stage> stages) {
        CudaProgram program =
                CudaProgram.of("reduce/reduce.cu", "using Element = " + CudaProgram.nameOf(job.type()) + ";");
        KernelArguments fault = job.checksOverflow() && job.type().isInteger()
                ? launcher.faults().expect(detail -> {
                    throw job.overflow();
                })
                : KernelArguments.of(0, 0);
        KernelArguments source = KernelArguments.of(job.elements(), 0, job.skipped());
        for (Stage stage : stages) {
            launcher.launchOver(
                    stage.table().items(),
                    program,
                    "reduceLines",
                    stage.table()
                            .arguments(launcher)
                            .and(job.op().ordinal())
                            .and(source)
                            .and(job.results(), stage.totals())
                            .and(fault));
            source = KernelArguments.of(0, stage.totals(), 0);
        }
    }
}
