package dev.gpuops.cuda;

import java.util.ArrayList;
import java.util.List;

/** Cuts lines into the slices of {@code select.cu}, and queues it until each line has one slice. */
final class Selection {
    /** A warp's list has an element in each lane. */
    private static final int GREATEST_K = Launcher.WARP_THREADS;

    /** A shorter line is quicker to sort. */
    private static final int SHORTEST_LINE = 64;

    /** The first elements of a slice nearly all enter its list, so slices are as long as a busy device allows. */
    private static final int SHORTEST_SLICE = 512;

    private static final int LONGEST_SLICE = 16_384;

    /** One launch, and the memory for the candidates that it leaves to the next. */
    private record SelectionRound(PartTable table, long values, long indices) {}

    private Selection() {}

    static boolean takes(int length, int k) {
        return k <= GREATEST_K && length >= Math.max(SHORTEST_LINE, 4 * k);
    }

    /** Takes the memory, and returns what queues the kernels. */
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
                                sorts.program("select.cu"),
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
