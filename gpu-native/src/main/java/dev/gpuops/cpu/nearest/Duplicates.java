package dev.gpuops.cpu.nearest;

import dev.gpuops.Spi.NearestJob;
import dev.gpuops.memory.Raw;
import java.util.SplittableRandom;

/**
 * Finds base vectors that have k identical vectors before them, and so cannot be among any query's k nearest. No bound
 * can tell identical vectors apart, so each would otherwise be scored. The hash table keeps one vector for each slot,
 * so it may miss a duplicate, which costs only time.
 */
final class Duplicates {
    private static final int MOST_SLOTS = 1 << 12;

    private final NearestJob job;
    private final FloatLoops loops;
    private final float[] weights;
    private final int[] lengths;
    private final int[] hashes;
    private final int[] originals;
    private final int[] copies;

    Duplicates(NearestJob job, FloatLoops loops) {
        this.job = job;
        this.loops = loops;
        int slots =
                4 * Integer.highestOneBit(Math.min(MOST_SLOTS / 4, job.request().base()));
        lengths = new int[slots];
        hashes = new int[slots];
        originals = new int[slots];
        copies = new int[slots];
        weights = new float[job.request().width() + FloatLoops.PADDING];
        SplittableRandom random = new SplittableRandom(0);
        for (int i = 0; i < job.request().width(); i++) {
            weights[i] = random.nextFloat();
        }
    }

    /**
     * Returns whether a base vector is known to have k identical vectors before it. Call it for the vectors in order.
     *
     * @param digest floats derived from the vector, which are equal for equal vectors
     * @param square the sum of the squares of those floats
     */
    boolean hasKCopiesBefore(int index, float[] digest, float square) {
        // Most vectors are the first with their squared norm, and so skip the pass over the elements that a hash needs.
        int length = hashOf(square);
        if (lengths[slotOf(length)] != length) {
            lengths[slotOf(length)] = length;
            return false;
        }
        int hash = hashOf(loops.dot(digest, weights, job.request().width()));
        int slot = slotOf(hash);
        if (copies[slot] > 0 && hashes[slot] == hash && areEqual(originals[slot], index)) {
            return copies[slot]++ >= job.request().k();
        }
        hashes[slot] = hash;
        originals[slot] = index;
        copies[slot] = 1;
        return false;
    }

    private static int hashOf(float value) {
        return Float.floatToIntBits(value) * 0x9E3779B9;
    }

    private int slotOf(int hash) {
        return hash >>> Integer.numberOfLeadingZeros(hashes.length - 1);
    }

    private boolean areEqual(int first, int second) {
        long a = job.baseVector(first);
        long b = job.baseVector(second);
        long end = job.vectorBytes();
        for (long at = 0; at < end; at += Integer.BYTES) {
            if (Raw.getBits(Integer.BYTES, a + at) != Raw.getBits(Integer.BYTES, b + at)) {
                return false;
            }
        }
        return true;
    }
}
