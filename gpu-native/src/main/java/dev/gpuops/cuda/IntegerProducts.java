package dev.gpuops.cuda;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Overflow;
import dev.gpuops.Spi.Gemm;
import java.math.BigInteger;
import java.nio.ByteBuffer;

/** Queues the kernels of {@code integer_products.cu}, which explains members, spans and windows. */
final class IntegerProducts implements ProductKernels {
    private record Window(long first, long elements, int members, long partials) {
        KernelArguments arguments() {
            return KernelArguments.of(first, elements, members, partials);
        }
    }

    private static final int TILE = 16;
    private static final long PARTIAL_BYTES = ElementType.INT256.bytes();

    /** A sum into a small C is cut along k until this many threads have work on each multiprocessor. */
    private static final long BUSY_THREADS = 1024;
    /** Storing a part and adding it costs about as much as this many positions. */
    private static final int LEAST_SPAN = 64;
    /** One thread adds up all parts of an element. */
    private static final int MOST_PARTS = 1024;

    private final Launcher launcher;
    private final Gemm gemm;
    private final Matmul request;
    private final long elements;
    private final CudaProgram program;
    private final KernelArguments factorsAndFault;

    IntegerProducts(Launcher launcher, Gemm gemm) {
        this.launcher = launcher;
        this.gemm = gemm;
        this.request = gemm.request();
        this.elements = (long) request.m() * request.n();
        ElementType type = gemm.type();
        boolean wide = gemm.output() == ElementType.INT256;
        boolean wraps = !wide && request.overflow() == Overflow.WRAP;
        this.program = CudaProgram.of(
                "integer_products.cu",
                "using Element = " + CudaProgram.nameOf(type) + "; constexpr bool wraps = " + wraps + ";");
        KernelArguments fault = !wide && request.overflow() == Overflow.ERROR
                ? launcher.faults().expect(words -> Overflow.ERROR.narrow(toBigInteger(words), type))
                : KernelArguments.of(0, 0);
        this.factorsAndFault = KernelArguments.of(
                        request.alpha().whole(), request.beta().whole(), wide ? 1 : 0)
                .and(fault);
    }

    @Override
    public void multiplyEach() {
        int count = gemm.count();
        long tableBytes = Launcher.tableBytes(gemm.a(), gemm.b(), gemm.c());
        Workspace scratch = launcher.scratch(count * tableBytes);
        for (int first = 0, members; first < count; first += members) {
            members = scratch.fit(count - first, tableBytes);
            Workspace tables = scratch.rest();
            KernelArguments output =
                    launcher.batch(gemm.c(), first, members, tables).and(factorsAndFault);
            multiply(first, members, new Window(0, elements, members, 0), false, output, tables);
        }
    }

    @Override
    public void sumGroups(long items, KernelArguments groups, KernelArguments outputs) {
        launcher.launchOver(items, program, "sumGroups", groups.and(outputs).and(factorsAndFault));
    }

    @Override
    public void sum() {
        int count = request.k() == 0 ? 0 : gemm.count();
        // A thread's running sum is exact for fewer than 2^31 positions.
        int terms = Math.min(count, Integer.MAX_VALUE / Math.max(1, request.k()));
        long idleThreads = BUSY_THREADS * launcher.context().gpu().multiprocessors() / elements;
        long spans = (long) terms * request.k() / LEAST_SPAN;
        int parts = (int) Math.max(1, Math.min(MOST_PARTS, Math.min(idleThreads, spans)));
        long tableBytes = Launcher.tableBytes(gemm.a(), gemm.b());
        long partialBytes = parts * elements * PARTIAL_BYTES;
        boolean onePass = parts == 1 && terms == count;
        Workspace scratch = launcher.scratch(terms * tableBytes + (onePass ? 0 : partialBytes));
        KernelArguments output = KernelArguments.of(gemm.c().get(0), 0, 0).and(factorsAndFault);
        if (onePass && scratch.bytes() >= terms * tableBytes) {
            multiply(0, count, new Window(0, elements, 1, 0), false, output, scratch);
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
            Window window = new Window(element, Math.min(width, elements - element), parts, partials);
            for (int first = 0, members; first < count; first += members) {
                members = Math.min(terms, count - first);
                multiply(first, members, window, first > 0, output, scratch.rest());
            }
            launcher.launchOver(
                    window.elements(), program, "finish", window.arguments().and(output));
        }
    }

    private void multiply(
            int first, int terms, Window window, boolean addsToPartials, KernelArguments output, Workspace tables) {
        long m = request.m();
        long n = request.n();
        long positions = (long) terms * request.k();
        KernelArguments products = ProductKernels.operands(launcher, gemm, first, terms, tables)
                .and(positions, divideUp(positions, window.members()), addsToPartials ? 1 : 0)
                .and(window.arguments())
                .and(output);
        if (Math.min(m, n) >= TILE / 2 && window.elements() == elements) {
            long tiles = divideUp(m, TILE) * divideUp(n, TILE);
            launcher.launch(window.members() * tiles, TILE * TILE, program, "multiplyTiled", products);
        } else {
            launcher.launchOver(window.members() * window.elements(), program, "multiplyNarrow", products);
        }
    }

    private static long divideUp(long dividend, long divisor) {
        return (dividend + divisor - 1) / divisor;
    }

    private static BigInteger toBigInteger(long[] words) {
        ByteBuffer bigEndian = ByteBuffer.allocate(words.length * Long.BYTES);
        for (int i = words.length - 1; i >= 0; i--) {
            bigEndian.putLong(words[i]);
        }
        return new BigInteger(bigEndian.array());
    }
}
