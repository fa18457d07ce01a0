package dev.gpuops.cuda.matmul;

import static dev.gpuops.cuda.runtime.Launcher.divideUp;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Overflow;
import dev.gpuops.Scalar;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.Workspace;
import java.math.BigInteger;
import java.nio.ByteBuffer;

/** Queues the kernels of {@code integer_products.cu}, which explains parts, members and windows. */
final class IntegerProducts implements ProductKernels {
    private record Window(long first, long elements, int results, int parts, long partials) {
        long members() {
            return (long) results * parts;
        }

        Window withParts(int fewer) {
            return new Window(first, elements, results, fewer, partials);
        }

        KernelArguments arguments() {
            return KernelArguments.of(first, elements, results, parts, partials);
        }
    }

    private static final int TILE = 16;
    private static final long PARTIAL_BYTES = ElementType.INT256.bytes();

    /** The fewest positions along k in a part. Storing and adding a partial sum costs about as much as that many. */
    private static final int LEAST_SPAN = 64;
    /** The smallest k that is split into parts. A shorter product is not worth the second launch. */
    private static final int SHORTEST_TO_CUT = 1024;
    /** The most parts that one thread adds up. */
    private static final int PARTS_PER_THREAD = 32;

    private final Launcher launcher;
    private final Gemm gemm;
    private final Matmul request;
    private final long elements;
    private final boolean wide;
    private final boolean wraps;
    private final KernelArguments fault;

    IntegerProducts(Launcher launcher, Gemm gemm) {
        this.launcher = launcher;
        this.gemm = gemm;
        request = gemm.request();
        elements = (long) request.m() * request.n();
        wide = gemm.output() == ElementType.INT256;
        wraps = !wide && request.overflow() == Overflow.WRAP;
        fault = !wide && request.overflow() == Overflow.ERROR
                ? launcher.faults().expect(words -> Overflow.ERROR.narrow(toBigInteger(words), gemm.type()))
                : KernelArguments.of(0, 0);
    }

    @Override
    public void multiplyEach() {
        if (TinyProducts.takes(gemm)) {
            TinyProducts.run(launcher, gemm, this);
            return;
        }
        if (new ByteProducts(launcher, gemm, this).tryEach()) {
            return;
        }
        int count = gemm.count();
        int parts = request.k() < SHORTEST_TO_CUT ? 1 : partsFor(count * elements, request.k());
        long tableBytes = Launcher.tableBytes(gemm.a(), gemm.b(), gemm.c());
        Workspace scratch = launcher.scratch(count * (tableBytes + partialBytes(parts)));
        parts = (int) Math.max(1, Math.min(parts, (scratch.bytes() - tableBytes) / (elements * PARTIAL_BYTES)));
        for (int first = 0, results; first < count; first += results) {
            results = scratch.fit(count - first, tableBytes + partialBytes(parts));
            Workspace round = scratch.rest();
            long partials = parts == 1 ? 0 : round.take(results * partialBytes(parts));
            Window window = new Window(0, elements, results, parts, partials);
            KernelArguments output = output(launcher.batch(gemm.c(), first, results, round));
            multiply(first, results, window, false, output, round);
            if (parts > 1) {
                finish(window, output);
            }
        }
    }

    @Override
    public void sum() {
        if (new ByteProducts(launcher, gemm, this).trySum()) {
            return;
        }
        int count = request.k() == 0 ? 0 : gemm.count();
        // A thread's running sum is exact for fewer than 2^31 positions.
        int terms = Math.min(count, Integer.MAX_VALUE / Math.max(1, request.k()));
        int parts = partsFor(elements, (long) terms * request.k());
        long tableBytes = Launcher.tableBytes(gemm.a(), gemm.b());
        long partialBytes = parts * elements * PARTIAL_BYTES;
        boolean onePass = parts == 1 && terms == count;
        Workspace scratch = launcher.scratch(terms * tableBytes + (onePass ? 0 : partialBytes));
        KernelArguments output = output(KernelArguments.of(gemm.c().get(0), 0, 0));
        if (onePass && scratch.bytes() >= terms * tableBytes) {
            multiply(0, count, new Window(0, elements, 1, 1, 0), false, output, scratch);
            return;
        }
        long width = elements;
        if (scratch.bytes() < terms * tableBytes + partialBytes) {
            terms = scratch.fit(terms, 2 * tableBytes);
            width = Math.min(elements, scratch.bytes() / (2 * PARTIAL_BYTES));
            parts = scratch.fit(parts, 2 * width * PARTIAL_BYTES);
        }
        long partials = scratch.take(parts * width * PARTIAL_BYTES);
        for (long element = 0; element < elements; element += width) {
            Window window = new Window(element, Math.min(width, elements - element), 1, parts, partials);
            for (int first = 0, members; first < count; first += members) {
                members = Math.min(terms, count - first);
                multiply(first, members, window, first > 0, output, scratch.rest());
            }
            finish(window, output);
        }
    }

    @Override
    public CudaProgram program() {
        return program("matmul/integer_products.cu");
    }

    CudaProgram program(String resource) {
        return CudaProgram.of(
                resource,
                "using Element = " + CudaProgram.nameOf(gemm.type()) + "; constexpr bool wraps = " + wraps + ";");
    }

    @Override
    public KernelArguments output(KernelArguments results) {
        return output(results, request.beta());
    }

    KernelArguments output(KernelArguments results, Scalar beta) {
        return results.and(request.alpha().whole(), beta.whole(), wide ? 1 : 0).and(fault);
    }

    /** Whether adding partial sums to C one by one gives the same result as storing their total once. */
    boolean canAddToResult() {
        return wide || wraps;
    }

    /** The number of parts to split each of {@code sums} sums of {@code length} positions into, to fill the device. */
    private int partsFor(long sums, long length) {
        return (int) Math.max(1, Math.min(launcher.busyThreads() / sums, length / LEAST_SPAN));
    }

    /** The bytes of partial sums that one result needs. */
    private long partialBytes(int parts) {
        return parts == 1 ? 0 : parts * elements * PARTIAL_BYTES;
    }

    private void multiply(
            int first, int terms, Window window, boolean addsToPartials, KernelArguments output, Workspace tables) {
        long m = request.m();
        long n = request.n();
        long length = (long) terms / window.results() * request.k();
        KernelArguments products = ProductKernels.operands(launcher, gemm, first, terms, tables)
                .and(length, divideUp(length, window.parts()), addsToPartials ? 1 : 0)
                .and(window.arguments())
                .and(output);
        if (Math.min(m, n) >= TILE / 2 && window.elements() == elements) {
            long tiles = divideUp(m, TILE) * divideUp(n, TILE);
            launcher.launch(window.members() * tiles, TILE * TILE, program(), "multiplyTiled", products);
        } else {
            launcher.launchOver(window.members() * window.elements(), program(), "multiplyNarrow", products);
        }
    }

    private void finish(Window window, KernelArguments output) {
        int kept = (int) divideUp(window.parts(), PARTS_PER_THREAD);
        launcher.launchOver(
                kept * window.elements() * window.results(),
                program(),
                "finish",
                window.arguments().and(kept).and(output));
        if (kept > 1) {
            finish(window.withParts(kept), output);
        }
    }

    private static BigInteger toBigInteger(long[] words) {
        ByteBuffer bigEndian = ByteBuffer.allocate(words.length * Long.BYTES);
        for (int i = words.length - 1; i >= 0; i--) {
            bigEndian.putLong(words[i]);
        }
        return new BigInteger(bigEndian.array());
    }
}
