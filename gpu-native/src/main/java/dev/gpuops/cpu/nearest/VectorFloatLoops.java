package dev.gpuops.cpu.nearest;

import jdk.incubator.vector.FloatVector;
import jdk.incubator.vector.VectorOperators;
import jdk.incubator.vector.VectorSpecies;

/** {@link FloatLoops} with the Vector API. */
final class VectorFloatLoops extends FloatLoops {
    /** Capped at 512 bits, so that two vectors still fit in the arrays' padding. */
    static final VectorSpecies<Float> SPECIES =
            FloatVector.SPECIES_PREFERRED.length() > 16 ? FloatVector.SPECIES_512 : FloatVector.SPECIES_PREFERRED;

    private static final int LANES = SPECIES.length();

    @Override
    int nextAtMost(float[] values, int from, int end, float limit) {
        return super.nextAtMost(values, skipGreater(values, from, end, limit), end, limit);
    }

    private static int skipGreater(float[] values, int from, int end, float limit) {
        FloatVector limits = FloatVector.broadcast(SPECIES, limit);
        for (int at = from; at < end; at += LANES) {
            if (load(values, at).compare(VectorOperators.LE, limits).anyTrue()) {
                return at;
            }
        }
        return end;
    }

    @Override
    float least(float[] values, int end) {
        FloatVector least = FloatVector.broadcast(SPECIES, Float.POSITIVE_INFINITY);
        for (int at = 0; at < end; at += LANES) {
            FloatVector next = load(values, at);
            least = least.blend(next, next.compare(VectorOperators.LT, least));
        }
        return least.reduceLanes(VectorOperators.MIN);
    }

    @Override
    void subtract(float[] values, float[] other, int end) {
        for (int at = 0; at < end; at += LANES) {
            load(values, at).sub(load(other, at)).intoArray(values, at);
        }
    }

    @Override
    float dot(float[] a, float[] b, int end) {
        FloatVector even = FloatVector.zero(SPECIES);
        FloatVector odd = even;
        for (int at = 0; at < end; at += 2 * LANES) {
            even = load(a, at).fma(load(b, at), even);
            odd = load(a, at + LANES).fma(load(b, at + LANES), odd);
        }
        return even.add(odd).reduceLanes(VectorOperators.ADD);
    }

    private static FloatVector load(float[] array, int index) {
        return FloatVector.fromArray(SPECIES, array, index);
    }
}
