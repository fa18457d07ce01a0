package dev.gpuops.cpu.kernel;

import dev.gpuops.Spi.KernelJob;
import dev.gpuops.memory.Raw;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.LongBinaryOperator;

/**
 * A kernel as one plain loop over its lanes, which reads and writes the buffers in place. {@link ScalarCompiler} writes
 * a subclass for each kernel, whose code calls the static methods here. A boolean is a long, of -1 or 0.
 */
abstract class ScalarKernel implements Consumer<KernelJob> {
    /** Lanes for each call. The JIT compiles a method that is called often sooner than one that runs long. */
    private static final int CHUNK = 128;

    static final int DETAILS = 3;

    /**
     * By step index, the function for each operation that has no bytecode of its own. Set by {@code ScalarCompiler}.
     */
    LongBinaryOperator[] functions = {};

    /**
     * The indices of the buffers in which {@link #run} stores the arguments of an {@code exp} instead of its results. A
     * separate pass then replaces them with the results. Set by {@code ScalarCompiler}.
     */
    int[] awaitingExp = {};

    /**
     * Runs some lanes, up to the first that fails a check.
     *
     * @param words the parameters, and then each buffer's address and length
     * @param failure gets the details of a failed check, and then its code
     * @return whether all checks passed
     */
    abstract boolean run(long[] words, long from, long to, long[] failure);

    @Override
    public final void accept(KernelJob job) {
        List<Long> parameters = job.call().parameters();
        long[] words = new long[parameters.size() + 2 * job.buffers().size()];
        int at = 0;
        for (long parameter : parameters) {
            words[at++] = parameter;
        }
        for (KernelJob.Span buffer : job.buffers()) {
            words[at++] = buffer.address();
            words[at++] = buffer.length();
        }
        long[] failure = new long[DETAILS + 1];
        double[] arguments = new double[awaitingExp.length == 0 ? 0 : CHUNK];
        double[] scratch = new double[arguments.length];
        long lanes = job.call().lanes();
        for (long from = 0; from < lanes; from += CHUNK) {
            if (!run(words, from, Math.min(lanes, from + CHUNK), failure)) {
                throw job.failure((int) failure[DETAILS], failure[0], failure[1], failure[2]);
            }
            for (int buffer : awaitingExp) {
                long address = job.buffers().get(buffer).address() + from * Double.BYTES;
                Exponential.replace(address, (int) Math.min(CHUNK, lanes - from), arguments, scratch);
            }
        }
    }

    static long loadInteger(long address, long length, long position, int bytes) {
        return position < 0 || position >= length ? 0 : Raw.getBits(bytes, address + position * bytes);
    }

    static double loadReal(long address, long length, long position, int bytes) {
        return position < 0 || position >= length ? 0 : Raw.getReal(bytes, address + position * bytes);
    }

    static void store(long address, long lane, long value, int bytes) {
        Raw.putBits(bytes, address + lane * bytes, value);
    }

    static void store(long address, long lane, double value, int bytes) {
        Raw.putReal(bytes, address + lane * bytes, value);
    }

    static long divide(long a, long b) {
        return b == 0 ? 0 : a / b;
    }

    static long remainder(long a, long b) {
        return b == 0 ? 0 : a % b;
    }

    /** The next lane number whose quotient may differ. */
    static long endOfRun(long quotient, long divisor) {
        return divisor > 0 ? (quotient + 1) * divisor : 0;
    }

    /**
     * Converts a long to a double, with the same result as a cast. Before JDK 22, the JIT's instruction for the cast
     * has a false dependency on its destination register, which makes each lane wait for the one before. Here each
     * 32-bit half is placed in a double exactly, and a single addition does the rounding.
     */
    static double toDouble(long value) {
        double high = Double.longBitsToDouble(value >>> Integer.SIZE ^ 0x4530000080000000L) - 0x1.00000801p84;
        return high + Double.longBitsToDouble((value & 0xFFFFFFFFL) | 0x4330000000000000L);
    }

    static double exp(double x) {
        return Exponential.of(x);
    }

    static long wrap(long value, long bits) {
        return value << bits >> bits;
    }

    static long select(long condition, long ifTrue, long ifFalse) {
        return ifFalse ^ (condition & (ifTrue ^ ifFalse));
    }

    static double select(long condition, double ifTrue, double ifFalse) {
        return condition != 0 ? ifTrue : ifFalse;
    }
}
