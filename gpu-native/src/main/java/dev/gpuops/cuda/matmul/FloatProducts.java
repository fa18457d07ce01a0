package dev.gpuops.cuda.matmul;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Precision;
import dev.gpuops.Scalar;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;
import dev.gpuops.cuda.runtime.Arena;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.Workspace;
import dev.gpuops.memory.Addresses;

/** Runs real and complex products, and their sums, in as few cuBLAS calls as possible. */
final class FloatProducts implements ProductKernels {
    /**
     * The alignment that cuBLAS assumes, on tensor cores, of every pointer in a batch's pointer table. It cannot check
     * the pointers, because the table is on the device.
     */
    private static final long TENSOR_ALIGNMENT = 16;

    private static final long THREE_POINTERS = 3L * Long.BYTES;

    /** A product with a shorter side than this gains nothing from syrk. */
    private static final int LEAST_SYRK_SIDE = 32;

    /**
     * The side of the tile of C that we expect syrk to give a block. On an H100 it is slower than gemm for a triangle of
     * 512, which smaller tiles would spread over all multiprocessors.
     */
    private static final int TILE = 128;

    private final Launcher launcher;
    private final Gemm gemm;
    private final Matmul request;

    FloatProducts(Launcher launcher, Gemm gemm) {
        this.launcher = launcher;
        this.gemm = gemm;
        this.request = gemm.request();
    }

    @Override
    public void multiplyEach() {
        Cublas cublas = new Cublas(launcher, gemm.type(), request.beta().isZero());
        int count = gemm.count();
        if (request.k() == 0) {
            scale(count);
        } else if (TinyProducts.takes(gemm)) {
            TinyProducts.run(launcher, gemm, this);
        } else if (count == 1 && suitsSyrk(request.k())) {
            sum();
        } else if (count == 1 || isOneTallProduct()) {
            Matmul tall = request.withShape(count * request.m(), request.n(), request.k());
            cublas.multiply(tall, gemm.a().get(0), gemm.b().get(0), gemm.c().get(0));
        } else if (hasStride(gemm.a()) && hasStride(gemm.b()) && hasStride(gemm.c())) {
            for (int first = 0, members; first < count; first += members) {
                members = Math.min(Cublas.LARGEST_BATCH, count - first);
                cublas.multiplyStrided(request, gemm.a(), gemm.b(), gemm.c(), first, members);
            }
        } else {
            multiplyListed(cublas);
        }
    }

    @Override
    public KernelArguments output(KernelArguments results) {
        return output(results, request.beta());
    }

    private KernelArguments output(KernelArguments results, Scalar beta) {
        return results.and(request.transposeA() == Transpose.C ? 1 : 0, request.transposeB() == Transpose.C ? 1 : 0)
                .and(factor(request.alpha()))
                .and(factor(beta));
    }

    /** Computes the sum as one product with a long k, by stacking the operands vertically, each as k rows. */
    @Override
    public void sum() {
        if (request.k() == 0) {
            scale(1);
            return;
        }
        int count = gemm.count();
        boolean aInPlace = gemm.aHasKRows() && gemm.a().isPacked(count, gemm.bytesOfA());
        // cuBLAS cannot conjugate a matrix without transposing it.
        boolean conjugateB = request.transposeB() == Transpose.C;
        boolean bInPlace = gemm.bHasKRows() && gemm.b().isPacked(count, gemm.bytesOfB()) && !conjugateB;
        long bytesEach = (aInPlace ? 0 : gemm.bytesOfA())
                + (bInPlace || gemm.isSymmetric() ? 0 : gemm.bytesOfB())
                + Launcher.tableBytes(gemm.a(), gemm.b());
        int longest = Math.min(count, Integer.MAX_VALUE / request.k());
        long stackBytes = longest == 1 ? 0 : longest * bytesEach;
        long triangleBytes = suitsSyrk((long) longest * request.k()) ? Arena.rounded(gemm.bytesOfC()) : 0;
        Workspace all = launcher.scratch(stackBytes, triangleBytes);
        boolean hasTriangle = triangleBytes > 0 && all.bytes() >= triangleBytes + Math.min(stackBytes, triangleBytes);
        long triangle = hasTriangle ? all.take(triangleBytes) : 0;
        Workspace scratch = all.rest();
        for (int first = 0, terms; first < count; first += terms) {
            terms = Math.max(1, scratch.fit(Math.min(longest, count - first), bytesEach));
            Matmul part = first == 0 ? request : request.withBeta(Scalar.ONE);
            long a = gemm.a().get(first);
            long b = gemm.b().get(first);
            if (terms > 1) {
                Workspace stacks = scratch.rest();
                if (!aInPlace) {
                    a = stack(gemm.a(), first, terms, request.m(), gemm.aHasKRows(), false, stacks);
                }
                if (gemm.isSymmetric()) {
                    b = a;
                } else if (!bInPlace) {
                    b = stack(gemm.b(), first, terms, request.n(), gemm.bHasKRows(), conjugateB, stacks);
                }
                part = part.withShape(request.m(), request.n(), terms * request.k())
                        .withTranspose(request.transposeA() == Transpose.C ? Transpose.C : Transpose.T, Transpose.N);
            }
            Cublas cublas = new Cublas(launcher, gemm.type(), false);
            if (hasTriangle) {
                cublas.multiplyTriangle(part.n(), part.k(), terms > 1 || gemm.aHasKRows(), a, triangle);
                KernelArguments output = output(KernelArguments.of(gemm.c().get(0), 0, 0), part.beta());
                KernelArguments call = KernelArguments.of(triangle, part.n()).and(output);
                launcher.launchOver((long) part.n() * part.n(), program(), "storeSymmetric", call);
            } else {
                cublas.multiply(part, a, b, gemm.c().get(0));
            }
        }
    }

    /**
     * Whether to use syrk, which computes only one triangle of the product of a matrix and its own transpose. If the
     * triangle has too few tiles to fill the device, a long k is left to gemm, which can split along k.
     */
    private boolean suitsSyrk(long k) {
        long across = Launcher.divideUp(request.n(), TILE);
        return gemm.isSymmetric()
                && Cublas.hasSyrkFor(gemm.type(), request.precision())
                && Math.min(request.n(), k) >= LEAST_SYRK_SIDE
                && (k <= request.n() || across * (across + 1) / 2 >= launcher.multiprocessors());
    }

    /**
     * Whether the batch can run as one tall product. That is so if all products share one B, and the A matrices are
     * contiguous and so form one matrix, as do the results.
     */
    private boolean isOneTallProduct() {
        int count = gemm.count();
        return gemm.b().isShared()
                && request.transposeA() == Transpose.N
                && gemm.a().isPacked(count, gemm.bytesOfA())
                && gemm.c().isPacked(count, gemm.bytesOfC())
                && (long) count * request.m() <= Integer.MAX_VALUE;
    }

    private static boolean hasStride(Addresses matrices) {
        return matrices.isStrided() && !matrices.isShared();
    }

    private void multiplyListed(Cublas cublas) {
        long lowBits = gemm.a().lowBits() | gemm.b().lowBits() | gemm.c().lowBits();
        Matmul safe = lowBits % TENSOR_ALIGNMENT == 0 ? request : request.withPrecision(Precision.EXACT);
        int count = gemm.count();
        Workspace scratch = launcher.scratch(Math.min(Cublas.LARGEST_BATCH, count) * THREE_POINTERS);
        for (int first = 0, members; first < count; first += members) {
            members = scratch.fit(Math.min(Cublas.LARGEST_BATCH, count - first), THREE_POINTERS);
            Workspace tables = scratch.rest();
            cublas.multiplyListed(
                    safe,
                    launcher.table(gemm.a(), first, members, tables),
                    launcher.table(gemm.b(), first, members, tables),
                    launcher.table(gemm.c(), first, members, tables),
                    members);
        }
    }

    private long stack(
            Addresses source, int first, int terms, int width, boolean hasKRows, boolean conjugate, Workspace scratch) {
        int k = request.k();
        long elements = (long) terms * k * width;
        long target = scratch.take(elements * gemm.type().bytes());
        KernelArguments stack = launcher.batch(source, first, terms, scratch)
                .and(terms, k, width, hasKRows ? width : 1, hasKRows ? 1 : k, conjugate ? 1 : 0, target);
        launcher.launchOver(elements, program(), "stack", stack);
        return target;
    }

    /** Computes {@code C = beta * C} for k = 0. It uses our own kernel, because A and B may have no memory at all. */
    private void scale(int count) {
        long elements = (long) request.m() * request.n();
        long tableBytes = Launcher.tableBytes(gemm.c());
        Workspace scratch = launcher.scratch(count * tableBytes);
        for (int first = 0, members; first < count; first += members) {
            members = scratch.fit(count - first, tableBytes);
            KernelArguments scale = launcher.batch(gemm.c(), first, members, scratch.rest())
                    .and(members, elements)
                    .and(factor(request.beta()));
            launcher.launchOver(members * elements, program(), "scale", scale);
        }
    }

    private static KernelArguments factor(Scalar value) {
        return KernelArguments.of(Double.doubleToLongBits(value.re()), Double.doubleToLongBits(value.im()));
    }

    @Override
    public CudaProgram program() {
        ElementType type = gemm.type();
        return CudaProgram.of(
                "matmul/float_products.cu",
                "using Real = " + CudaProgram.nameOf(type.part()) + ";\n#define IS_COMPLEX "
                        + (type.isComplex() ? 1 : 0));
    }
}
