package dev.gpuops.spark.io;

import java.io.Closeable;
import java.util.List;

/** The variables of an open MAT-file, whatever its version. */
interface MatVariables extends Closeable {
    /**
     * What a variable's header says.
     *
     * @param type its class in MATLAB, such as {@code single}. That of a sparse matrix is {@code double} or {@code logical}.
     * @param sizes of its axes, as MATLAB shows them
     */
    record MatVariable(String name, String type, boolean isComplex, List<Long> sizes) {}

    /** A variable's elements in MATLAB's order, with the first index the fastest. */
    @FunctionalInterface
    interface MatElements {
        /** The bits that an element has in the variable's class. Part 1 is the imaginary one. */
        long bits(long index, int part);
    }

    /** The elements of a variable at {@code size} indices of one axis, from {@code first} on, and all of the others. */
    record MatBlock(long first, long size, MatElements elements) {}

    List<MatVariable> all();

    /** A block with at least the indices that are asked for. */
    MatBlock read(MatVariable variable, int axis, long first, int count);

    /** Whether it costs no more to read a file in parts than whole. */
    boolean readsParts();

    /** The size of the file. */
    long bytes();
}
