package dev.gpuops.cpu.reduce;

import dev.gpuops.ReduceOp;
import dev.gpuops.Spi.Parts;
import dev.gpuops.Spi.ReduceJob;
import dev.gpuops.memory.Raw;

/** Reduces each line in order, from its first element to its last. The CUDA counterpart is in {@code reduce.cu}. */
public final class LineReduction {
    private final ReduceJob job;
    private final ReduceOp op;
    private final int bytes;

    public LineReduction(ReduceJob job) {
        this.job = job;
        op = job.op();
        bytes = job.type().bytes();
    }

    public void run() {
        Parts parts = job.parts();
        int resultBytes = op.resultType(job.type()).bytes();
        long result = job.results();
        for (int part = 0; part < parts.count(); part++) {
            long step = parts.inner(part);
            long span = parts.length(part) * step;
            for (long outer = 0; outer < parts.outer(part); outer++) {
                for (long inner = 0; inner < step; inner++, result += resultBytes) {
                    long first = parts.offset(part) + outer * span + inner;
                    if (job.type().isInteger()) {
                        Raw.putBits(resultBytes, result, ofIntegers(first, first + span, step));
                    } else {
                        Raw.putReal(resultBytes, result, ofReals(first, first + span, step));
                    }
                }
            }
        }
    }

    private boolean counts(long index) {
        return job.skipped() == 0 || Raw.getBits(1, job.skipped() + index) == 0;
    }

    private double ofReals(long first, long end, long step) {
        double total =
                switch (op) {
                    case ADD -> 0;
                    case MUL -> 1;
                    case MIN -> Double.NaN;
                    default -> Double.NEGATIVE_INFINITY;
                };
        for (long at = first; at < end; at += step) {
            if (counts(at)) {
                double next = Raw.getReal(bytes, job.elements() + at * bytes);
                if (op == ReduceOp.ADD || op == ReduceOp.MUL) {
                    total = op == ReduceOp.ADD ? total + next : total * next;
                } else if (op == ReduceOp.MIN
                        ? next < total || Double.isNaN(total)
                        : next > total || Double.isNaN(next)) {
                    total = next;
                }
            }
        }
        return total;
    }

    private long ofIntegers(long first, long end, long step) {
        if (op == ReduceOp.MUL) {
            return product(first, end, step);
        }
        long total =
                switch (op) {
                    case MIN -> Long.MAX_VALUE;
                    case MAX -> Long.MIN_VALUE;
                    case AND -> -1;
                    default -> 0;
                };
        long wraps = 0;
        for (long at = first; at < end; at += step) {
            if (counts(at)) {
                long next = Raw.getBits(bytes, job.elements() + at * bytes);
                if (op == ReduceOp.ADD) {
                    long sum = total + next;
                    wraps += ((total ^ sum) & (next ^ sum)) < 0 ? Long.signum(next) : 0;
                    total = sum;
                } else {
                    total = switch (op) {
                        case MIN -> Math.min(total, next);
                        case MAX -> Math.max(total, next);
                        case AND -> total & next;
                        case OR -> total | next;
                        default -> total ^ next;
                    };
                }
            }
        }
        return checked(total, wraps == 0);
    }

    /**
     * Multiplies the integers of a line. The magnitude is kept negated, so that 2^63 fits too. After an overflow, only
     * a zero factor can bring the product back into range.
     */
    private long product(long first, long end, long step) {
        long negated = -1;
        boolean isNegative = false;
        boolean fits = true;
        for (long at = first; at < end; at += step) {
            if (counts(at)) {
                long next = Raw.getBits(bytes, job.elements() + at * bytes);
                if (next == 0) {
                    return 0;
                }
                fits &= next == Long.MIN_VALUE
                        ? negated == -1
                        : Math.multiplyHigh(negated, Math.abs(next)) == -1 && negated * Math.abs(next) < 0;
                negated *= Math.abs(next);
                isNegative ^= next < 0;
            }
        }
        return checked(isNegative ? negated : -negated, fits && (isNegative || negated != Long.MIN_VALUE));
    }

    private long checked(long result, boolean fits) {
        if (job.checksOverflow() && !fits) {
            throw job.overflow();
        }
        return result;
    }
}
