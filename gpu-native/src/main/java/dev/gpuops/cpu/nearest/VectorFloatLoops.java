package dev.gpuops.cpu.nearest;

import java.util.stream.IntStream;
import jdk.incubator.vector.FloatVector;
import jdk.incubator.vector.IntVector;
import jdk.incubator.vector.VectorOperators;
import jdk.incubator.vector.VectorSpecies;

/**
 * {@link FloatLoops} with the Vector API. Scalars are broadcast from a constant species by hand. Where an operation does that itself,
 * JDK 17 sometimes loses track of the species, and then allocates each vector.
 */
final class VectorFloatLoops extends FloatLoops {
    /** Capped at 512 bits, so that four vectors still fit in the arrays' padding. */
    static final VectorSpecies<Float> SPECIES =
            FloatVector.SPECIES_PREFERRED.length() > 16 ? FloatVector.SPECIES_512 : FloatVector.SPECIES_PREFERRED;

    private static final int LANES = SPECIES.length();

    private static final VectorSpecies<Integer> INTS = SPECIES.withLanes(int.class);
    private static final int[] LANE_INDICES = IntStream.range(0, LANES).toArray();

    @Override
    int nextAtMost(float[] values, int from, int end, float limit) {
        // The difference of two infinities has no reliable sign.
        int first = limit < Float.MAX_VALUE ? skipGreater(values, from, end, limit) : from;
        return super.nextAtMost(values, first, end, limit);
    }

    /** A test of a mask is slow, so it looks at the signs of four vectors of differences at once. */
    private static int skipGreater(float[] values, int from, int end, float limit) {
        FloatVector above = FloatVector.broadcast(SPECIES, Math.nextUp(limit));
        int at = from;
        for (; at < end; at += 4 * LANES) {
            IntVector signs = FloatVector.fromArray(SPECIES, values, at)
                    .sub(above)
                    .reinterpretAsInts()
                    .or(FloatVector.fromArray(SPECIES, values, at + LANES)
                            .sub(above)
                            .reinterpretAsInts())
                    .or(FloatVector.fromArray(SPECIES, values, at + 2 * LANES)
                            .sub(above)
                            .reinterpretAsInts())
                    .or(FloatVector.fromArray(SPECIES, values, at + 3 * LANES)
                            .sub(above)
                            .reinterpretAsInts());
            if (signs.compare(VectorOperators.LT, IntVector.zero(INTS)).anyTrue()) {
                break;
            }
        }
        return Math.min(at, end);
    }

    /**
     * Finds the least value, and then its index, both as minima of integers. Such a minimum takes one instruction, where that of
     * floats takes several. No branch depends on the values, so none is mispredicted.
     */
    @Override
    int indexOfLeast(float[] values, int from, int end) {
        int index = indexOfBits(values, from, end, bitsOfLeast(values, from, end));
        // A NaN with its sign bit set comes before all numbers.
        return Float.isNaN(values[index]) ? super.indexOfLeast(values, from, end) : index;
    }

    /** The bits of floats sort as integers, once a negative float has all but its sign bit flipped. */
    private static int bitsOfLeast(float[] values, int from, int end) {
        IntVector greatest = IntVector.broadcast(INTS, Integer.MAX_VALUE);
        IntVector least = greatest;
        for (int at = from; at < end; at += LANES) {
            IntVector bits = FloatVector.fromArray(SPECIES, values, at).reinterpretAsInts();
            IntVector flips = bits.lanewise(VectorOperators.ASHR, 31).and(greatest);
            least = least.min(bits.lanewise(VectorOperators.XOR, flips));
        }
        int flipped = least.reduceLanes(VectorOperators.MIN);
        return flipped < 0 ? flipped ^ Integer.MAX_VALUE : flipped;
    }

    private static int indexOfBits(float[] values, int from, int end, int bits) {
        IntVector lanes = IntVector.fromArray(INTS, LANE_INDICES, 0);
        IntVector none = IntVector.broadcast(INTS, end);
        IntVector wanted = IntVector.broadcast(INTS, bits);
        IntVector first = none;
        for (int at = from; at < end; at += LANES) {
            first = first.min(none.blend(
                    lanes.add(IntVector.broadcast(INTS, at)),
                    FloatVector.fromArray(SPECIES, values, at)
                            .reinterpretAsInts()
                            .compare(VectorOperators.EQ, wanted)));
        }
        return first.reduceLanes(VectorOperators.MIN);
    }

    @Override
    void subtract(float[] values, float[] other, int end) {
        for (int at = 0; at < end; at += LANES) {
            FloatVector.fromArray(SPECIES, values, at)
                    .sub(FloatVector.fromArray(SPECIES, other, at))
                    .intoArray(values, at);
        }
    }

    @Override
    float dot(float[] a, float[] b, int end) {
        FloatVector even = FloatVector.zero(SPECIES);
        FloatVector odd = even;
        for (int at = 0; at < end; at += 2 * LANES) {
            even = FloatVector.fromArray(SPECIES, a, at).fma(FloatVector.fromArray(SPECIES, b, at), even);
            odd = FloatVector.fromArray(SPECIES, a, at + LANES).fma(FloatVector.fromArray(SPECIES, b, at + LANES), odd);
        }
        return even.add(odd).reduceLanes(VectorOperators.ADD);
    }
}
