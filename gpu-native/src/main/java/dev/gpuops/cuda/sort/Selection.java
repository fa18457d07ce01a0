package dev.gpuops.cuda.sort;

import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.LinePart;
import dev.gpuops.cuda.runtime.PartTable;
import dev.gpuops.cuda.runtime.RequestMemory;
import java.util.ArrayList;
import java.util.List;

/**
 * Selects the first k of each line with {@code select.cu}. It cuts lines into slices, and launches the kernel again on
 * the slices' results until each line is a single slice.
 */
final class Selection {
    /** The largest k, since a warp keeps one selected element in each lane. */
    private static final int GREATEST_K = Launcher.WARP_THREADS;

    /** A shorter line is quicker to sort. */
    private static final int SHORTEST_LINE = 64;

    /**
     * The shortest slice that a line is cut into. Nearly all of a slice's first elements are inserted into its top-k
     * list, so slices are made as long as they can be while still filling the device.
     */
    private static final int SHORTEST_SLICE = 512;

    private static final int LONGEST_SLICE = 16_384;

    /** One launch, and the buffers for the candidates that the next launch reads. */
    private record SelectionRound(PartTable table, long values, long indices) {}

    private Selection() {}

    static boolean takes(int length, int k) {
        return k <= GREATEST_K && length >= Math.max(SHORTEST_LINE, 4 * k);
    }

    /** Allocates the memory, and returns an action that queues the kernels. */
    static Runnable plan(Sorts sorts, List<LinePart> lines, RequestMemory memory) {
        List<SelectionRound> rounds = new ArrayList<>();
        for (List<LinePart> parts = lines; !parts.isEmpty(); ) {
            List<LinePart> unfinished = new ArrayList<>();
            rounds.add(planRound(sorts, parts, unfinished, memory));
            parts = unfinished;
        }
        return () -> {
            long keys = sorts.job().keys();
            long oldIndices = 0;
            for (SelectionRound round : rounds) {
                sorts.launcher()
                        .launchOver(
                                round.table().items() * Launcher.WARP_THREADS,
                                sorts.program("sort/select.cu"),
                                "selectFirst",
                                sorts.arguments(round.table(), keys).and(oldIndices, round.values(), round.indices()));
                keys = round.values();
                oldIndices = round.indices();
            }
        };
    }

    private static SelectionRound planRound(
            Sorts sorts, List<LinePart> parts, List<LinePart> unfinished, RequestMemory memory) {
        long elements = parts.stream().mapToLong(LinePart::elements).sum();
        long warps = sorts.launcher().busyThreads() / Launcher.WARP_THREADS;
        long sliceLength = Math.max(SHORTEST_SLICE, Math.min(LONGEST_SLICE, elements / warps));
        PartTable table = new PartTable();
        long candidates = 0;
        for (LinePart part : parts) {
            int slices = (int) Math.max(1, part.length() / sliceLength);
            table.add(slices == 1 ? part : part.into(candidates), part.lines() * slices, slices);
            if (slices > 1) {
                unfinished.add(part.continuedFrom(candidates, slices * sorts.k()));
                candidates += part.lines() * slices * sorts.k();
            }
        }
        table.finish(memory);
        return new SelectionRound(
                table,
                memory.allocate(candidates * sorts.job().type().bytes()),
                memory.allocate(sorts.job().indices() == 0 ? 0 : candidates * Integer.BYTES));
    }
}
