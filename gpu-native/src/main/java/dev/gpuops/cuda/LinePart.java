package dev.gpuops.cuda;

import dev.gpuops.Spi.Parts;
import java.util.ArrayList;
import java.util.List;

/**
 * An array of {@code outer} by {@code length} by {@code inner} elements, whose lines run along its middle.
 *
 * @param source the offset of its elements
 * @param target the offset of its results
 */
record LinePart(long source, long target, long outer, int length, long inner) {
    /** The parts of a request that gives up to {@code k} results for each line, back to back. */
    static List<LinePart> of(Parts parts, int k) {
        List<LinePart> all = new ArrayList<>(parts.count());
        long target = 0;
        for (int i = 0; i < parts.count(); i++) {
            LinePart part = new LinePart(parts.offset(i), target, parts.outer(i), parts.length(i), parts.inner(i));
            all.add(part);
            target += part.lines() * Math.min(k, part.length());
        }
        return all;
    }

    long lines() {
        return outer * inner;
    }

    long elements() {
        return lines() * length;
    }

    /** This part, with its results going to scratch memory at an offset. */
    LinePart into(long offset) {
        return new LinePart(source, offset, outer, length, inner);
    }

    /** The part that finishes this one's work, from {@code newLength} results for each line at an offset. */
    LinePart continuedFrom(long offset, int newLength) {
        return new LinePart(offset, target, outer, newLength, inner);
    }
}
