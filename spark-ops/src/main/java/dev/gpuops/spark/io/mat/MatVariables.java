package dev.gpuops.spark.io.mat;

import java.io.Closeable;
import java.io.IOException;
import java.util.List;

/** The variables of an open MAT-file, whatever its version. */
interface MatVariables extends Closeable {
    /**
     * The deepest allowed nesting of structs and cells. A 1x1 struct is not itself a variable: each of its fields is
     * one, with a name such as {@code s.x}.
     */
    int MOST_DEPTH = 64;

    /**
     * A variable's metadata, from its header.
     *
     * @param type its MATLAB class, such as {@code single}. A sparse matrix has {@code double} or {@code logical}.
     * @param sizes the length of each axis, in the order in which MATLAB shows them
     */
    record MatVariable(String name, String type, boolean isComplex, List<Long> sizes) {
        long elements() {
            return sizes.stream().reduce(1L, Math::multiplyExact);
        }
    }

    /** A variable's elements in MATLAB's column-major order, in which the first index varies fastest. */
    @FunctionalInterface
    interface MatElements {
        /** Returns an element's raw bits in the variable's class. Part 0 is the real part, and 1 the imaginary part. */
        long bits(long index, int part);

        /**
         * Returns a dense view of a matrix in compressed sparse column form. {@code starts} has the offset of each
         * column, and {@code rowOf} has the row index of each of the {@code values}.
         */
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

    /** A block of a variable: {@code size} indices from {@code first} along one axis, and all of the other axes. */
    record MatBlock(long first, long size, MatElements elements) {}

    List<MatVariable> all();

    /** Reads a block that covers at least {@code count} indices from {@code first} along an axis. */
    MatBlock read(MatVariable variable, int axis, long first, int count) throws IOException;

    /** Whether reading the file in parts costs no more than reading it whole, so that splits can divide its rows. */
    boolean readsParts();

    /** The size of the file. */
    long bytes();
}
