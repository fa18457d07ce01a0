package dev.gpuops.cuda.sort;

import static dev.gpuops.cuda.runtime.Launcher.divideUp;

import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.LinePart;
import dev.gpuops.cuda.runtime.PartTable;
import dev.gpuops.cuda.runtime.RequestMemory;
import java.util.List;
import java.util.stream.LongStream;

/** Cuts short lines into the tiles of {@code short_sort.cu}. */
final class ShortSort {
    /** The number of elements in a tile, which is also the longest line that this sort accepts. */
    static final int TILE = 2048;

    /** The most parts in a tile. */
    private static final int MOST_PARTS = 128;

    private ShortSort() {}

    /** Allocates the memory, and returns an action that queues the kernel. */
    static Runnable plan(Sorts sorts, List<LinePart> parts, RequestMemory memory) {
        PartTable table = new PartTable();
        for (LinePart part : parts) {
            table.add(part, groupsOf(part) * groupSize(part), part.lines(), linesInGroup(part));
        }
        table.finish(memory);
        long[] starts = parts.size() == 1 ? new long[0] : tileStarts(parts);
        long address = memory.allocate((long) starts.length * Long.BYTES);
        long tileItems = TILE - TILE % groupSize(parts.get(0));
        long tiles = parts.size() == 1 ? divideUp(table.items(), tileItems) : starts.length / 2 - 1;
        return () -> {
            Launcher launcher = sorts.launcher();
            if (starts.length > 0) {
                launcher.transfers().uploadInOrder(starts, address);
            }
            launcher.launch(
                    tiles,
                    Launcher.BLOCK_THREADS,
                    sorts.program("sort/short_sort.cu"),
                    "sortShort",
                    sorts.arguments(table, sorts.job().keys()).and(tiles, tileItems, address));
        };
    }

    /**
     * Returns a pair (first item, index of first part) for each tile, followed by the pair (item count, index of last
     * part). A tile holds only whole groups of lines.
     */
    private static long[] tileStarts(List<LinePart> parts) {
        LongStream.Builder starts = LongStream.builder();
        long item = 0;
        long room = 0;
        int firstPart = 0;
        for (int index = 0; index < parts.size(); index++) {
            long size = groupSize(parts.get(index));
            for (long groups = groupsOf(parts.get(index)); groups > 0; ) {
                if (room < size || index - firstPart == MOST_PARTS) {
                    starts.add(item).add(index);
                    room = TILE;
                    firstPart = index;
                }
                long taken = Math.min(groups, room / size);
                groups -= taken;
                room -= taken * size;
                item += taken * size;
            }
        }
        return starts.add(item).add(parts.size() - 1).build().toArray();
    }

    /**
     * The number of lines in a group. Lines that are interleaved in memory are read together, as many as fit a tile.
     */
    private static int linesInGroup(LinePart part) {
        int most = TILE / part.length();
        return part.inner() <= most ? (int) part.inner() : Integer.highestOneBit(most);
    }

    private static long groupSize(LinePart part) {
        return (long) linesInGroup(part) * part.length();
    }

    private static long groupsOf(LinePart part) {
        return divideUp(part.lines(), linesInGroup(part));
    }
}
