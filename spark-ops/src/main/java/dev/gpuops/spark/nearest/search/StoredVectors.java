package dev.gpuops.spark.nearest.search;

import dev.gpuops.ElementType;
import dev.gpuops.score.SparseVectors;
import dev.gpuops.spark.column.Column;
import java.nio.ByteBuffer;
import java.nio.IntBuffer;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.spark.unsafe.Platform;

/** A {@link VectorBatch} without its rows and its numbers, which are kept as arrays of bytes that can be spilled. */
public record StoredVectors(int count, int shortest, int longest, ElementType type, boolean isDense) {
    public static StoredVectors of(VectorBatch batch) {
        return new StoredVectors(batch.count(), batch.shortest(), batch.longest(), batch.type(), batch.dense() != null);
    }

    public static byte[] bytesOf(VectorBatch batch) {
        if (batch.dense() != null) {
            byte[] bytes = new byte[Math.toIntExact(batch.vectorBytes())];
            Platform.copyMemory(null, batch.denseAddress(), bytes, Platform.BYTE_ARRAY_OFFSET, bytes.length);
            return bytes;
        }
        SparseVectors vectors = batch.entries();
        ByteBuffer bytes =
                ByteBuffer.allocate(Math.toIntExact((2L * batch.count() + 1) * Integer.BYTES + batch.vectorBytes()));
        IntBuffer ints =
                bytes.asIntBuffer().put(vectors.lengths()).put(vectors.starts()).put(vectors.indices());
        bytes.position(ints.position() * Integer.BYTES).asDoubleBuffer().put(vectors.values());
        return bytes.array();
    }

    /** Makes the batch again, from the result of {@link #bytesOf}. */
    public VectorBatch load(RowPage rows, byte[] bytes, BufferAllocator allocator) {
        if (isDense) {
            Column.Numbers numbers = VectorBatch.allocate(type, bytes.length / type.bytes(), allocator);
            Platform.copyMemory(
                    bytes, Platform.BYTE_ARRAY_OFFSET, null, numbers.buffer().address(0), bytes.length);
            return new VectorBatch(rows, count, shortest, longest, type, numbers, null);
        }
        int[] lengths = new int[count];
        int[] starts = new int[count + 1];
        IntBuffer ints = ByteBuffer.wrap(bytes).asIntBuffer().get(lengths).get(starts);
        SparseVectors vectors = new SparseVectors(lengths, starts, new int[starts[count]], new double[starts[count]]);
        ints.get(vectors.indices());
        ByteBuffer.wrap(bytes)
                .position(ints.position() * Integer.BYTES)
                .asDoubleBuffer()
                .get(vectors.values());
        return new VectorBatch(rows, count, shortest, longest, type, null, vectors);
    }
}
