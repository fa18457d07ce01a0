package dev.gpuops.cpu.sort;

import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;
import jdk.incubator.vector.IntVector;
import jdk.incubator.vector.VectorSpecies;

/**
 * Sorts as many short lines at once as a vector has lanes. Element i of every line is in row i of a grid, so a bitonic
 * sort needs only the minimum and maximum of two rows, and never a shuffle or a branch. Stores dominate the cost, so
 * three layers of the network are done in each pass, by sorting groups of eight rows in registers.
 */
final class SortingNetwork {
    private static final VectorSpecies<Integer> SPECIES = IntVector.SPECIES_PREFERRED;
    static final int LANES = SPECIES.length();

    private static final int GROUP = 8;
    private static final Map<Integer, int[]> GROUPS = new ConcurrentHashMap<>();

    private SortingNetwork() {}

    /**
     * Sorts each lane of the grid's first {@code rows} rows. The grid needs one extra row, which stands in for all the
     * padding rows up to the next power of two.
     */
    static void sort(int[] grid, int rows) {
        Arrays.fill(grid, rows * LANES, (rows + 1) * LANES, Integer.MAX_VALUE);
        int[] groups = GROUPS.computeIfAbsent(rows, SortingNetwork::groups);
        for (int at = 0; at < groups.length; at += GROUP) {
            sortEight(grid, groups, at);
        }
    }

    /**
     * Sorts eight rows with the shortest network for eight inputs. It is written out because an array of vectors would
     * live on the heap. The letter in a variable's name is its layer of the network.
     */
    private static void sortEight(int[] grid, int[] groups, int at) {
        IntVector a0 = IntVector.fromArray(SPECIES, grid, groups[at]);
        IntVector a1 = IntVector.fromArray(SPECIES, grid, groups[at + 1]);
        IntVector a2 = IntVector.fromArray(SPECIES, grid, groups[at + 2]);
        IntVector a3 = IntVector.fromArray(SPECIES, grid, groups[at + 3]);
        IntVector a4 = IntVector.fromArray(SPECIES, grid, groups[at + 4]);
        IntVector a5 = IntVector.fromArray(SPECIES, grid, groups[at + 5]);
        IntVector a6 = IntVector.fromArray(SPECIES, grid, groups[at + 6]);
        IntVector a7 = IntVector.fromArray(SPECIES, grid, groups[at + 7]);
        IntVector b0 = a0.min(a2);
        IntVector b2 = a0.max(a2);
        IntVector b1 = a1.min(a3);
        IntVector b3 = a1.max(a3);
        IntVector b4 = a4.min(a6);
        IntVector b6 = a4.max(a6);
        IntVector b5 = a5.min(a7);
        IntVector b7 = a5.max(a7);
        IntVector c0 = b0.min(b4);
        IntVector c4 = b0.max(b4);
        IntVector c1 = b1.min(b5);
        IntVector c5 = b1.max(b5);
        IntVector c2 = b2.min(b6);
        IntVector c6 = b2.max(b6);
        IntVector c3 = b3.min(b7);
        IntVector c7 = b3.max(b7);
        IntVector d0 = c0.min(c1);
        IntVector d1 = c0.max(c1);
        IntVector d2 = c2.min(c3);
        IntVector d3 = c2.max(c3);
        IntVector d4 = c4.min(c5);
        IntVector d5 = c4.max(c5);
        IntVector d6 = c6.min(c7);
        IntVector d7 = c6.max(c7);
        IntVector e2 = d2.min(d4);
        IntVector e4 = d2.max(d4);
        IntVector e3 = d3.min(d5);
        IntVector e5 = d3.max(d5);
        IntVector f1 = d1.min(e4);
        IntVector f4 = d1.max(e4);
        IntVector f3 = e3.min(d6);
        IntVector f6 = e3.max(d6);
        IntVector g1 = f1.min(e2);
        IntVector g2 = f1.max(e2);
        IntVector g3 = f3.min(f4);
        IntVector g4 = f3.max(f4);
        IntVector g5 = e5.min(f6);
        IntVector g6 = e5.max(f6);
        d0.intoArray(grid, groups[at]);
        g1.intoArray(grid, groups[at + 1]);
        g2.intoArray(grid, groups[at + 2]);
        g3.intoArray(grid, groups[at + 3]);
        g4.intoArray(grid, groups[at + 4]);
        g5.intoArray(grid, groups[at + 5]);
        g6.intoArray(grid, groups[at + 6]);
        d7.intoArray(grid, groups[at + 7]);
    }

    /**
     * Returns the offsets in the grid of the rows to sort together, in groups of eight. The first layer of a merge
     * pairs each row with its mirror image.
     */
    private static int[] groups(int rows) {
        IntStream.Builder places = IntStream.builder();
        for (int merged = GROUP; merged == GROUP || merged < 2 * rows; merged *= 2) {
            for (int left = merged; left > 1; left /= GROUP) {
                int block = Math.max(left, GROUP);
                int distance = block / GROUP;
                for (int row = 0; row < rows; row++) {
                    int offset = row % block;
                    for (int member = 0; offset < distance && member < GROUP; member++) {
                        boolean isMirrored = left == merged && member >= GROUP / 2;
                        int place = row + member * distance + (isMirrored ? distance - 1 - 2 * offset : 0);
                        places.add(Math.min(place, rows) * LANES);
                    }
                }
            }
        }
        return places.build().toArray();
    }
}
