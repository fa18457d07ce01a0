package dev.gpuops.cuda.atomics;

import dev.gpuops.AtomicOp;
import dev.gpuops.ElementType;
import dev.gpuops.Scatter;
import dev.gpuops.Spi.AtomicJob;
import dev.gpuops.Updates;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.Workspace;
import dev.gpuops.memory.Addresses;
import java.util.Objects;

/** Queues the kernels of {@code atomics.cu}. */
public final class AtomicKernels {
    /** The most slots, of 8 bytes each, that a block keeps in shared memory. Every GPU gives a block that much. */
    private static final int SHARED_SLOTS = 4096;

    /**
     * The number of updates that a block should apply per shared-memory slot, to pay for clearing and merging the slot.
     */
    private static final int UPDATES_PER_SLOT = 4;

    /**
     * The number of {@code scatterToFew} blocks that fit in a multiprocessor's shared memory. Launching more would only
     * add clearing and merging.
     */
    private static final int BLOCKS_PER_MULTIPROCESSOR = 6;

    private static final Addresses NONE = Addresses.strided(0, 0);

    private AtomicKernels() {}

    public static void update(Launcher launcher, AtomicJob job) {
        Addresses compare = Objects.requireNonNullElse(job.compare(), NONE);
        Addresses old = Objects.requireNonNullElse(job.old(), NONE);
        inRounds(
                launcher,
                job,
                Launcher.tableBytes(job.target(), compare, old),
                (updates, first, lists, tables) -> launcher.launchOver(
                        lists * job.updates().length(),
                        program(job.type()),
                        "atomic",
                        updates.and(launcher.batch(job.target(), first, lists, tables))
                                .and(launcher.batch(compare, first, lists, tables))
                                .and(job.updates().oneCompare() ? 0 : 1)
                                .and(launcher.batch(old, first, lists, tables))
                                .and(job.old() == null ? 0 : 1)));
    }

    public static void clear(Launcher launcher, Scatter scatter, long state) {
        launcher.launchOver(
                scatter.size(),
                program(scatter.type()),
                "clear",
                state(scatter, state).and(scatter.size()));
    }

    public static void scatter(Launcher launcher, Scatter scatter, AtomicJob job) {
        inRounds(launcher, job, 0, (updates, first, lists, tables) -> {
            long items = lists * job.updates().length();
            KernelArguments call = updates.and(state(scatter, job.target().get(0)));
            if (scatter.size() > SHARED_SLOTS || items < scatter.size()) {
                launcher.launchOver(items, program(job.type()), "scatter", call.and(0));
                return;
            }
            long affordable = Math.min(SHARED_SLOTS, items / UPDATES_PER_SLOT / launcher.multiprocessors());
            int copies = Integer.highestOneBit(
                    (int) Math.max(1, Math.min(Launcher.BLOCK_THREADS, affordable / scatter.size())));
            int shares = scatter.size() * copies;
            long blocks = items / UPDATES_PER_SLOT / Math.max(shares, Launcher.BLOCK_THREADS);
            int shareBytes =
                    scatter.op() == AtomicOp.ADD ? Long.BYTES : job.type().bytes();
            launcher.launchExactly(
                    (int) Math.max(1, Math.min(blocks, (long) BLOCKS_PER_MULTIPROCESSOR * launcher.multiprocessors())),
                    Launcher.BLOCK_THREADS,
                    shares * shareBytes,
                    program(job.type()),
                    "scatterToFew",
                    call.and(copies));
        });
    }

    @FunctionalInterface
    private interface Round {
        void launch(KernelArguments updates, int first, int lists, Workspace tables);
    }

    @SuppressWarnings("EnumOrdinal") // The kernel's Op has the same order, which the known-answer test checks.
    private static void inRounds(Launcher launcher, AtomicJob job, long moreTableBytes, Round round) {
        Updates updates = job.updates();
        Addresses indices = Objects.requireNonNullElse(job.indices(), NONE);
        long tableBytes = moreTableBytes + Launcher.tableBytes(job.operands(), indices);
        Workspace scratch = launcher.scratch(job.count() * tableBytes);
        KernelArguments fault = job.indices() == null
                ? KernelArguments.of(0, 0)
                : launcher.faults().expect(detail -> {
                    throw job.outOfBounds(detail[0]);
                });
        for (int first = 0, lists; first < job.count(); first += lists) {
            lists = scratch.fit(job.count() - first, tableBytes);
            Workspace tables = scratch.rest();
            KernelArguments arguments = KernelArguments.of(
                            job.op().ordinal(), lists, updates.length(), job.size(), job.width())
                    .and(launcher.batch(job.operands(), first, lists, tables))
                    .and(updates.oneOperand() ? 0 : 1)
                    .and(launcher.batch(indices, first, lists, tables))
                    .and(job.indices() == null ? 0 : job.indexBytes(), updates.firstIndex())
                    .and(fault);
            round.launch(arguments, first, lists, tables);
        }
    }

    private static KernelArguments state(Scatter scatter, long address) {
        return KernelArguments.of(address, address + (long) scatter.size() * Long.BYTES, scatter.identity());
    }

    private static CudaProgram program(ElementType type) {
        ElementType wide = new Scatter(AtomicOp.ADD, type, 0).wideType();
        return CudaProgram.of(
                "atomics/atomics.cu",
                "using Element = " + CudaProgram.nameOf(type) + "; using Wide = " + CudaProgram.nameOf(wide) + ";");
    }
}
