package dev.gpuops.spark.io;

import java.io.Closeable;
import java.io.IOException;
import java.util.List;

/** The variables of an open MAT-file, whatever its version. */
interface MatVariables extends Closeable {
    /** How deep structs and cells may nest. A struct of 1x1 is no variable itself: its fields are, named as in {@code s.x}. */
    int MOST_DEPTH = 64;

    /**
     * What a variable's header says.
     *
     * @param type its class in MATLAB, such as {@code single}. That of a sparse matrix is {@code double} or {@code logical}.
     * @param sizes of its axes, as MATLAB shows them
     */
    record MatVariable(String name, String type, boolean isComplex, List<Long> sizes) {
        long elements() {
            return sizes.stream().reduce(1L, Math::multiplyExact);
        }
    }

    /** A variable's elements in MATLAB's order, with the first index the fastest. */
    @FunctionalInterface
    interface MatElements {
        /** The bits that an element has in the variable's class. Part 1 is the imaginary one. */
        long bits(long index, int part);

        /** A matrix that is stored by columns: where each begins, the row of each value, and the values. */
        static MatElements sparse(long rows, MatElements starts, MatElements rowOf, MatElements values) {
            return (index, part) -> {
                long low = starts.bits(index / rows, 0);
                for (long high = starts.bits(index / rows + 1, 0); low < high; ) {
                    long middle = (low + high) >>> 1;
                    long row = rowOf.bits(middle, 0);
                    if (row == index % rows) {
                        return values.bits(middle, part);
                    } else if (row < index % rows) {
                        low = middle + 1;
                    } else {
                        high = middle;
                    }
                }
                return 0;
            };
        }
    }

    /** The elements of a variable at {@code size} indices of one axis, from {@code first} on, and all of the others. */
    record MatBlock(long first, long size, MatElements elements) {}

    List<MatVariable> all();

    /** A block with at least the indices that are asked for. */
    MatBlock read(MatVariable variable, int axis, long first, int count) throws IOException;

    /** Whether it costs no more to read a file in parts than whole. */
    boolean readsParts();

    /** The size of the file. */
    long bytes();
}
