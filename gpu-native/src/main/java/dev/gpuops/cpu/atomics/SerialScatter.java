package dev.gpuops.cpu.atomics;

import dev.gpuops.AtomicOp;
import dev.gpuops.ElementType;
import dev.gpuops.Scatter;
import dev.gpuops.Spi.AtomicJob;
import dev.gpuops.memory.Raw;

/** Applies lists of updates to a scatter's state, in order. The most common operations have loops of their own. */
final class SerialScatter {
    /** Updates for each call of a loop. The JIT compiles a method that is called often sooner than one that runs long. */
    private static final int CHUNK = 128;

    private final Scatter scatter;
    private final AtomicJob job;
    private final long state;
    private final long size;
    private final long firstIndex;
    private final long identity;
    private final int indexBytes;
    private final int bytes;
    private final long step;

    SerialScatter(Scatter scatter, AtomicJob job) {
        this.scatter = scatter;
        this.job = job;
        state = job.target().get(0);
        size = job.size();
        firstIndex = job.updates().firstIndex();
        identity = scatter.wideType().rank(scatter.identity());
        indexBytes = job.indexBytes();
        bytes = job.type().bytes();
        step = job.updates().oneOperand() ? 0 : bytes;
    }

    /** Applies one list. With {@code indices} of 0, update i goes to slot i. */
    void apply(long operands, long indices) {
        long length = job.updates().length();
        int width = job.width();
        if (width == 1) {
            apply(operands, indices, state, length);
            return;
        }
        for (long row = 0; row < length / width; row++) {
            apply(operands + row * width * step, 0, state + checkedIndex(indices, row) * width * Long.BYTES, width);
        }
    }

    /** Applies {@code length} updates, whose indices are relative to the slot at the address {@code slots}. */
    private void apply(long operands, long indices, long slots, long length) {
        AtomicOp op = scatter.op();
        ElementType wide = scatter.wideType();
        for (long from = 0; from < length; from += CHUNK) {
            long to = Math.min(length, from + CHUNK);
            if (wide == ElementType.INT64 && (op == AtomicOp.MAX || op == AtomicOp.MIN)) {
                integerExtremes(operands, indices, slots, from, to, op == AtomicOp.MAX ? 0 : -1);
            } else if (wide == ElementType.FLOAT64 && op == AtomicOp.ADD) {
                realSums(operands, indices, slots, from, to);
            } else {
                any(operands, indices, slots, from, to);
            }
        }
    }

    /** Keeps the maximum in each slot, or the minimum if {@code flip} is -1, which reverses the order. */
    private void integerExtremes(long operands, long indices, long slots, long from, long to, long flip) {
        for (long i = from; i < to; i++) {
            long slot = slot(slots, indices, i);
            long operand = Raw.getBits(bytes, operands + i * step);
            long old = Raw.getLong(slot);
            if ((operand ^ flip) > (old ^ flip)) {
                Raw.putLong(slot, operand);
            } else if (operand == identity) {
                note(slot, old, operand);
            }
        }
    }

    private void realSums(long operands, long indices, long slots, long from, long to) {
        for (long i = from; i < to; i++) {
            long slot = slot(slots, indices, i);
            Raw.putReal(Double.BYTES, slot, Raw.getReal(Double.BYTES, slot) + Raw.getReal(bytes, operands + i * step));
        }
    }

    private void any(long operands, long indices, long slots, long from, long to) {
        AtomicOp op = scatter.op();
        ElementType wide = scatter.wideType();
        for (long i = from; i < to; i++) {
            long slot = slot(slots, indices, i);
            long operand = scatter.widen(Raw.getBits(bytes, operands + i * step));
            long old = Raw.getLong(slot);
            Raw.putLong(slot, op.apply(wide, old, operand, 0));
            if (op == AtomicOp.ADD ? scatter.note(0, old, operand) != 0 : wide.rank(operand) == identity) {
                note(slot, old, operand);
            }
        }
    }

    /**
     * Updates a slot's note: its overflow count, or its flag that an operand equalled the identity. It is called only
     * when the note may change. That is rare, and reading every note would double the memory touched.
     */
    private void note(long slot, long old, long operand) {
        long note = slot + (long) scatter.size() * Long.BYTES;
        Raw.putLong(note, scatter.note(Raw.getLong(note), old, operand));
    }

    /** The address of an update's slot. */
    private long slot(long slots, long indices, long update) {
        return slots + (indices == 0 ? update : checkedIndex(indices, update)) * Long.BYTES;
    }

    /** An update's index, counted from 0. */
    private long checkedIndex(long indices, long update) {
        long index = indexBytes == Long.BYTES
                ? Raw.getLong(indices + update * Long.BYTES)
                : Raw.getInt(indices + update * Integer.BYTES);
        long slot = index - firstIndex;
        if (slot < 0 || slot >= size) {
            throw job.outOfBounds(index);
        }
        return slot;
    }
}
