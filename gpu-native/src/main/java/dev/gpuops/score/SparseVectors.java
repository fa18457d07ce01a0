package dev.gpuops.score;

import dev.gpuops.ElementType;
import dev.gpuops.Metric;
import java.util.Arrays;

/**
 * Vectors on the heap as lists of entries, in which an element without an entry is 0. Their lengths may differ.
 *
 * @param lengths each vector's number of elements
 * @param starts where each vector's entries begin, and then where the last one's end
 * @param indices each entry's index in its vector. They ascend within a vector.
 */
@SuppressWarnings("ArrayRecordComponent")
public record SparseVectors(int[] lengths, int[] starts, int[] indices, double[] values) {
    public int count() {
        return lengths.length;
    }

    /** Each vector's squared norm, as Spark sums it. */
    public double[] squares() {
        double[] squares = new double[count()];
        Arrays.setAll(squares, vector -> sum(vector, this, vector, false));
        return squares;
    }

    /**
     * The score that {@link ExactScore} gives for the dense forms of two vectors of one length, to the bit.
     *
     * @param square this vector's squared norm, as {@code otherSquare} is the other's
     */
    public double score(
            Metric metric,
            ElementType type,
            int vector,
            double square,
            SparseVectors others,
            int other,
            double otherSquare) {
        double sum = sum(vector, others, other, metric == Metric.L2);
        return ExactScore.rounded(
                switch (metric) {
                    case L2 -> Math.sqrt(sum);
                    case INNER_PRODUCT -> sum;
                    case COSINE -> ExactScore.cosine(sum, square, otherSquare);
                },
                type.bytes());
    }

    /** Sums in Spark's groups of terms. An index that neither vector has would add 0, which changes no sum. */
    private double sum(int vector, SparseVectors others, int other, boolean ofDifferences) {
        int inGroups = lengths[vector] / ExactScore.GROUP * ExactScore.GROUP;
        int at = starts[vector];
        int otherAt = others.starts[other];
        double total = 0;
        double group = 0;
        int groupStart = -1;
        while (at < starts[vector + 1] || otherAt < others.starts[other + 1]) {
            int own = at < starts[vector + 1] ? indices[at] : Integer.MAX_VALUE;
            int theirs = otherAt < others.starts[other + 1] ? others.indices[otherAt] : Integer.MAX_VALUE;
            int index = Math.min(own, theirs);
            double x = own == index ? values[at++] : 0;
            double y = theirs == index ? others.values[otherAt++] : 0;
            int start = index < inGroups ? index - index % ExactScore.GROUP : index;
            if (start != groupStart) {
                total += group;
                group = 0;
                groupStart = start;
            }
            group += ofDifferences ? (x - y) * (x - y) : x * y;
        }
        return total + group;
    }
}
