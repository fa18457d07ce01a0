package dev.gpuops.spark.matmul;

import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.Limits;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.errors.Errors;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.IntBuffer;
import org.apache.spark.mllib.linalg.DenseMatrix;
import org.apache.spark.mllib.linalg.Matrix;
import org.apache.spark.mllib.linalg.SparseMatrix;

/**
 * A block of a, of b, or of both when a matrix is squared. It is shuffled as a byte array, since Java serialization
 * would swap the byte order of every element.
 */
record MatrixBlock(boolean ofA, boolean ofB, int row, int column, Matrix values) {
    private static final int HEADER_INTS = 10;

    byte[] toBytes() {
        int[] pointers = values instanceof SparseMatrix sparse ? sparse.colPtrs() : new int[0];
        int[] indices = values instanceof SparseMatrix sparse ? sparse.rowIndices() : new int[0];
        double[] elements = values instanceof SparseMatrix sparse ? sparse.values() : ((DenseMatrix) values).values();
        long intBytes = ((long) HEADER_INTS + pointers.length + indices.length) * Integer.BYTES;
        long bytes = intBytes + (long) elements.length * Double.BYTES;
        try {
            Limits.require((double) bytes, Shape.of(values.numRows(), values.numCols()));
        } catch (GpuOpsException e) {
            throw Errors.prefixed(BlockProduct.NAME + ": a block", e);
        }
        ByteBuffer buffer = ByteBuffer.allocate((int) bytes).order(ByteOrder.LITTLE_ENDIAN);
        buffer.asIntBuffer()
                .put(new int[] {ofA ? 1 : 0, ofB ? 1 : 0, row, column})
                .put(new int[] {values.numRows(), values.numCols(), values.isTransposed() ? 1 : 0})
                .put(new int[] {pointers.length, indices.length, elements.length})
                .put(pointers)
                .put(indices);
        buffer.position((int) intBytes).asDoubleBuffer().put(elements);
        return buffer.array();
    }

    static MatrixBlock fromBytes(byte[] bytes) {
        ByteBuffer buffer = ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN);
        IntBuffer ints = buffer.asIntBuffer();
        boolean ofA = ints.get() != 0;
        boolean ofB = ints.get() != 0;
        int row = ints.get();
        int column = ints.get();
        int rows = ints.get();
        int columns = ints.get();
        boolean transposed = ints.get() != 0;
        int[] pointers = new int[ints.get()];
        int[] indices = new int[ints.get()];
        double[] elements = new double[ints.get()];
        ints.get(pointers).get(indices);
        buffer.position(ints.position() * Integer.BYTES).asDoubleBuffer().get(elements);
        Matrix values = pointers.length == 0
                ? new DenseMatrix(rows, columns, elements, transposed)
                : new SparseMatrix(rows, columns, pointers, indices, elements, transposed);
        return new MatrixBlock(ofA, ofB, row, column, values);
    }
}
