package dev.gpuops.spark.nearest.search;

import dev.gpuops.ElementType;
import dev.gpuops.score.SparseVectors;
import dev.gpuops.spark.column.ColumnBuffer;
import java.util.Arrays;
import org.apache.spark.unsafe.Platform;

/** Collects {@link SparseVectors}. */
public final class SparseBuilder {
    private int[] lengths = {};
    private int[] starts = {0};
    private int[] indices = {};
    private double[] values = {};
    private int count;
    private int entries;

    /** Adds an entry to the vector that the next {@link #end} ends. The indices must ascend. */
    public void add(int index, double value) {
        if (entries == indices.length) {
            indices = Arrays.copyOf(indices, 2 * entries + 1);
            values = Arrays.copyOf(values, indices.length);
        }
        indices[entries] = index;
        values[entries++] = value;
    }

    public void end(int length) {
        if (count == lengths.length) {
            lengths = Arrays.copyOf(lengths, 2 * count + 1);
            starts = Arrays.copyOf(starts, lengths.length + 1);
        }
        lengths[count++] = length;
        starts[count] = entries;
    }

    void addDense(ColumnBuffer numbers, long first, int length) {
        for (int i = 0; i < length; i++) {
            long address = numbers.address(first + i);
            double value = numbers.type() == ElementType.FLOAT32
                    ? Platform.getFloat(null, address)
                    : Platform.getDouble(null, address);
            if (value != 0) {
                add(i, value);
            }
        }
        end(length);
    }

    void addCopy(SparseVectors vectors, int vector) {
        for (int entry = vectors.starts()[vector]; entry < vectors.starts()[vector + 1]; entry++) {
            add(vectors.indices()[entry], vectors.values()[entry]);
        }
        end(vectors.lengths()[vector]);
    }

    public long bytes() {
        return (long) entries * (Integer.BYTES + Double.BYTES);
    }

    public SparseVectors build() {
        return new SparseVectors(
                Arrays.copyOf(lengths, count),
                Arrays.copyOf(starts, count + 1),
                Arrays.copyOf(indices, entries),
                Arrays.copyOf(values, entries));
    }
}
