package dev.gpuops.score;

import static jdk.incubator.vector.VectorOperators.F2D;

import dev.gpuops.memory.Raw;
import jdk.incubator.vector.DoubleVector;
import jdk.incubator.vector.FloatVector;
import jdk.incubator.vector.VectorOperators;
import jdk.incubator.vector.VectorShape;
import jdk.incubator.vector.VectorSpecies;

/**
 * Sums over two vectors of floats, in doubles and in no particular order. It uses the Vector API, and so may be loaded only
 * where that is available.
 */
final class SimdSums {
    private static final VectorSpecies<Double> DOUBLES =
            DoubleVector.SPECIES_PREFERRED.length() > 8 ? DoubleVector.SPECIES_512 : DoubleVector.SPECIES_PREFERRED;
    private static final VectorSpecies<Float> FLOATS =
            VectorSpecies.of(float.class, VectorShape.forBitSize(DOUBLES.vectorBitSize() / 2));
    private static final int LANES = DOUBLES.length();

    private final long bytes;

    /** Both are padded with zeros. */
    private final double[] query;

    private final float[] other;

    SimdSums(int width) {
        bytes = (long) width * Float.BYTES;
        other = new float[(width + 2 * LANES - 1) / (2 * LANES) * 2 * LANES];
        query = new double[other.length];
    }

    void setQuery(long address) {
        Raw.copyToArray(address, other, 0, bytes);
        for (int at = 0; at < other.length; at += LANES) {
            ((DoubleVector) FloatVector.fromArray(FLOATS, other, at).convertShape(F2D, DOUBLES, 0))
                    .intoArray(query, at);
        }
    }

    double squaredDistanceTo(long address) {
        Raw.copyToArray(address, other, 0, bytes);
        DoubleVector even = DoubleVector.zero(DOUBLES);
        DoubleVector odd = even;
        for (int at = 0; at < other.length; at += 2 * LANES) {
            DoubleVector first = DoubleVector.fromArray(DOUBLES, query, at)
                    .sub(FloatVector.fromArray(FLOATS, other, at).convertShape(F2D, DOUBLES, 0));
            DoubleVector second = DoubleVector.fromArray(DOUBLES, query, at + LANES)
                    .sub(FloatVector.fromArray(FLOATS, other, at + LANES).convertShape(F2D, DOUBLES, 0));
            even = first.fma(first, even);
            odd = second.fma(second, odd);
        }
        return even.add(odd).reduceLanes(VectorOperators.ADD);
    }

    double productWith(long address) {
        Raw.copyToArray(address, other, 0, bytes);
        DoubleVector even = DoubleVector.zero(DOUBLES);
        DoubleVector odd = even;
        for (int at = 0; at < other.length; at += 2 * LANES) {
            even = DoubleVector.fromArray(DOUBLES, query, at)
                    .fma(FloatVector.fromArray(FLOATS, other, at).convertShape(F2D, DOUBLES, 0), even);
            odd = DoubleVector.fromArray(DOUBLES, query, at + LANES)
                    .fma(FloatVector.fromArray(FLOATS, other, at + LANES).convertShape(F2D, DOUBLES, 0), odd);
        }
        return even.add(odd).reduceLanes(VectorOperators.ADD);
    }

    /** The squared norm of the vector that was read last, which may be the query. */
    double squareOfLast() {
        DoubleVector sum = DoubleVector.zero(DOUBLES);
        for (int at = 0; at < other.length; at += LANES) {
            DoubleVector elements =
                    (DoubleVector) FloatVector.fromArray(FLOATS, other, at).convertShape(F2D, DOUBLES, 0);
            sum = elements.fma(elements, sum);
        }
        return sum.reduceLanes(VectorOperators.ADD);
    }
}
