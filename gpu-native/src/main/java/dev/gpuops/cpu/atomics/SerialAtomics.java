package dev.gpuops.cpu.atomics;

import dev.gpuops.Scatter;
import dev.gpuops.Spi.AtomicJob;
import dev.gpuops.Updates;
import dev.gpuops.memory.Addresses;
import dev.gpuops.memory.Raw;
import org.jspecify.annotations.Nullable;

/** Applies atomic updates in order on one thread, so that they need no synchronization. */
public final class SerialAtomics {
    private SerialAtomics() {}

    public static void update(AtomicJob job) {
        Updates updates = job.updates();
        int bytes = job.type().bytes();
        long operandStep = updates.oneOperand() ? 0 : bytes;
        long compareStep = updates.oneCompare() ? 0 : bytes;
        for (int list = 0; list < job.count(); list++) {
            long target = job.target().get(list);
            long operands = job.operands().get(list);
            long indices = addressOf(job.indices(), list);
            long compare = addressOf(job.compare(), list);
            long old = addressOf(job.old(), list);
            for (long i = 0; i < updates.length(); i++) {
                long slot = target + slotOf(job, indices, i) * bytes;
                long found = Raw.getBits(bytes, slot);
                long expected = compare == 0 ? 0 : Raw.getBits(bytes, compare + i * compareStep);
                Raw.putBits(
                        bytes,
                        slot,
                        job.op().apply(job.type(), found, Raw.getBits(bytes, operands + i * operandStep), expected));
                if (old != 0) {
                    Raw.putBits(bytes, old + i * bytes, found);
                }
            }
        }
    }

    public static void clear(Scatter scatter, long state) {
        for (long slot = 0; slot < scatter.size(); slot++) {
            Raw.putLong(state + slot * Long.BYTES, scatter.identity());
            Raw.putLong(state + (scatter.size() + slot) * Long.BYTES, 0);
        }
    }

    public static void scatter(Scatter scatter, AtomicJob job) {
        SerialScatter loops = new SerialScatter(scatter, job);
        for (int list = 0; list < job.count(); list++) {
            loops.apply(job.operands().get(list), addressOf(job.indices(), list));
        }
    }

    private static long addressOf(@Nullable Addresses lists, int list) {
        return lists == null ? 0 : lists.get(list);
    }

    private static long slotOf(AtomicJob job, long indices, long update) {
        if (indices == 0) {
            return update;
        }
        long index = Raw.getBits(job.indexBytes(), indices + update * job.indexBytes());
        long slot = index - job.updates().firstIndex();
        if (slot < 0 || slot >= job.size()) {
            throw job.outOfBounds(index);
        }
        return slot;
    }
}
