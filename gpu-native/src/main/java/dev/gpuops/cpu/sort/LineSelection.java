package dev.gpuops.cpu.sort;

import dev.gpuops.ElementType;
import dev.gpuops.Spi;
import dev.gpuops.Spi.SortJob;
import dev.gpuops.memory.Raw;

/**
 * Selects the first k elements of each line in sort order, without sorting the line. It makes one pass, in which most
 * elements are only compared with the k-th best so far.
 */
public final class LineSelection {
    private LineSelection() {}

    public static void run(SortJob job, int k) {
        Spi.Parts parts = job.parts();
        FirstK first = new FirstK(Math.min(k, parts.longest()));
        long target = 0;
        for (int part = 0; part < parts.count(); part++) {
            int length = parts.length(part);
            long inner = parts.inner(part);
            for (long outer = 0; outer < parts.outer(part); outer++) {
                for (long line = 0; line < inner; line++) {
                    long source = job.keys()
                            + (parts.offset(part) + outer * length * inner + line)
                                    * job.type().bytes();
                    offer(job, source, length, inner, first);
                    write(job, source, target + line, inner, first);
                }
                target += Math.min(k, length) * inner;
            }
        }
    }

    private static void offer(SortJob job, long source, int length, long inner, FirstK first) {
        ElementType type = job.type();
        int bytes = type.bytes();
        long flip = job.descending() ? -1 : 0;
        for (int place = 0; place < length; place++) {
            long rank = type.rank(Raw.getBits(bytes, source + place * inner * bytes)) ^ flip;
            if (!first.isFull() || rank < first.lastRank()) {
                first.offer(rank, place);
            }
        }
    }

    private static void write(SortJob job, long source, long target, long inner, FirstK first) {
        int bytes = job.type().bytes();
        for (int i = first.drain() - 1; i >= 0; i--) {
            long at = target + i * inner;
            if (job.values() != 0) {
                Raw.putBits(
                        bytes, job.values() + at * bytes, Raw.getBits(bytes, source + first.place(i) * inner * bytes));
            }
            if (job.indices() != 0) {
                Raw.putBits(Integer.BYTES, job.indices() + at * Integer.BYTES, first.place(i));
            }
        }
    }
}
