package dev.gpuops.cuda.runtime;

import dev.gpuops.Spi.Parts;
import java.util.ArrayList;
import java.util.List;

/**
 * An array of shape {@code [outer, length, inner]}, whose lines run along the middle axis.
 *
 * @param source the offset of its elements
 * @param target the offset of its results
 */
public record LinePart(long source, long target, long outer, int length, long inner) {
    /**
     * Lists the parts of a request that gives up to {@code k} results per line. The results are laid out contiguously.
     */
    public static List<LinePart> of(Parts parts, int k) {
        List<LinePart> all = new ArrayList<>(parts.count());
        long target = 0;
        for (int i = 0; i < parts.count(); i++) {
            LinePart part = new LinePart(parts.offset(i), target, parts.outer(i), parts.length(i), parts.inner(i));
            all.add(part);
            target += part.lines() * Math.min(k, part.length());
        }
        return all;
    }

    public long lines() {
        return outer * inner;
    }

    public long elements() {
        return lines() * length;
    }

    /** This part, with its results going to scratch memory at an offset. */
    public LinePart into(long offset) {
        return new LinePart(source, offset, outer, length, inner);
    }

    /**
     * The part for the next launch, which reads this part's intermediate results ({@code newLength} per line, at
     * {@code offset}) and writes to this part's target.
     */
    public LinePart continuedFrom(long offset, int newLength) {
        return new LinePart(offset, target, outer, newLength, inner);
    }
}
