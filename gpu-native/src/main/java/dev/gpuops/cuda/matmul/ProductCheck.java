package dev.gpuops.cuda.matmul;

import static dev.gpuops.ElementType.FLOAT32;
import static dev.gpuops.ElementType.FLOAT64;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Overflow;
import dev.gpuops.Scalar;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Transpose;
import dev.gpuops.cuda.runtime.Verifier;
import dev.gpuops.memory.Addresses;
import dev.gpuops.memory.Raw;
import org.jspecify.annotations.Nullable;

/**
 * Verifies a product by computing it again on the CPU. Integers must be equal. Floats may differ by the error of any
 * summation order, which is a fraction of {@code |alpha| |A| |B| + |beta| |C|}, plus the operand rounding that the
 * requested precision allows.
 */
public final class ProductCheck {
    /**
     * The floor on an operand's magnitude in the error bound, as a multiple of the smallest normal number. It is needed
     * because tensor cores may flush subnormal operands to zero.
     */
    private static final double FLUSHED_OPERAND = 0x1p10;

    private final Verifier verifier;
    private final Gemm gemm;
    private final int @Nullable [] ends;
    private final int outputs;
    private final ElementType part;

    /**
     * Prepares the check of one request.
     *
     * @param ends the exclusive end index of each group of products that is summed, or null if nothing is summed
     */
    public ProductCheck(Verifier verifier, Gemm gemm, int @Nullable [] ends) {
        this.verifier = verifier;
        this.gemm = gemm;
        this.ends = ends;
        this.outputs = ends == null ? gemm.count() : ends.length;
        this.part = gemm.type().part();
    }

    public void around(Runnable queueOnGpu) {
        Matmul request = gemm.request();
        Addresses a = verifier.fetch(gemm.a(), gemm.count(), gemm.bytesOfA());
        Addresses b = verifier.fetch(gemm.b(), gemm.count(), gemm.bytesOfB());
        Addresses expected = verifier.fetch(gemm.c(), outputs, gemm.bytesOfC());
        queueOnGpu.run();
        Addresses found = verifier.fetch(gemm.c(), outputs, gemm.bytesOfC());
        String call = (ends == null ? "matmul" : "matmulSum") + " of " + gemm.type();
        if (part.isInteger()) {
            // On overflow the kernel stores a saturated value and raises a fault, which the fence reports.
            Overflow rule = request.overflow() == Overflow.ERROR ? Overflow.SATURATE : request.overflow();
            onCpu(request.withOverflow(rule), gemm.type(), gemm.output(), a, b, expected);
            Verifier.requireSame(call, found, expected, outputs, gemm.bytesOfC());
        } else {
            long scales = scales(a, b, expected);
            onCpu(request, gemm.type(), gemm.type(), a, b, expected);
            requireClose(call, found.get(0), expected.get(0), scales);
        }
    }

    /** Returns the address of one double per element of C, which bounds every intermediate value of that element. */
    private long scales(Addresses a, Addresses b, Addresses oldC) {
        Matmul request = gemm.request();
        Matmul real = request.withTranspose(plain(request.transposeA()), plain(request.transposeB()))
                .withAlpha(magnitude(request.alpha()))
                .withBeta(magnitude(request.beta()));
        Addresses scales = magnitudes(oldC, outputs, gemm.bytesOfC());
        Addresses left = magnitudes(a, gemm.count(), gemm.bytesOfA());
        Addresses right = magnitudes(b, gemm.count(), gemm.bytesOfB());
        onCpu(real, FLOAT64, FLOAT64, left, right, scales);
        return scales.get(0);
    }

    private void requireClose(String call, long found, long expected, long scales) {
        Matmul request = gemm.request();
        boolean single = part == FLOAT32;
        int parts = gemm.type().bytes() / part.bytes();
        double roundings = parts * ((double) request.k() + 2) * (ends == null ? 1 : gemm.count()) + 4;
        double operandError =
                switch (request.precision()) {
                    case EXACT -> 0;
                    case TF32 -> single ? 0x1p-10 : 0;
                    case BF16 -> single ? 0x1p-7 : 0;
                };
        double share = 2 * roundings * (single ? Math.ulp(1f) : Math.ulp(1.0)) + 2 * operandError * (1 + operandError);
        double alpha = magnitude(request.alpha()).re();
        double underflow = roundings * leastNormal() * Math.max(1, alpha);
        // Whether and where a sum overflows depends on its order, and alpha is applied after it.
        double largest = (single ? Float.MAX_VALUE : Double.MAX_VALUE) / 2 * (alpha == 0 ? 1 : Math.min(1, alpha));
        long values = outputs * gemm.bytesOfC() / part.bytes();
        for (long i = 0; i < values; i++) {
            double scale = Raw.getReal(Double.BYTES, scales + i / parts * Double.BYTES);
            double onGpu = Raw.getReal(part.bytes(), found + i * part.bytes());
            double onCpu = Raw.getReal(part.bytes(), expected + i * part.bytes());
            if (scale < largest && !(Math.abs(onGpu - onCpu) <= share * scale + underflow)) {
                throw Verifier.difference(call, "element " + i / parts, onGpu, onCpu);
            }
        }
    }

    private Addresses magnitudes(Addresses matrices, int count, long bytes) {
        int size = gemm.type().bytes();
        long elements = (matrices.isShared() ? Math.min(1, count) : count) * bytes / size;
        long target = verifier.allocate(elements * Double.BYTES);
        for (long i = 0; i < elements; i++) {
            double magnitude = 0;
            for (int at = 0; at < size; at += part.bytes()) {
                magnitude += Math.abs(Raw.getReal(part.bytes(), matrices.get(0) + i * size + at));
            }
            Raw.putReal(Double.BYTES, target + i * Double.BYTES, Math.max(magnitude, FLUSHED_OPERAND * leastNormal()));
        }
        return Addresses.strided(target, matrices.stride() / size * Double.BYTES);
    }

    private void onCpu(Matmul request, ElementType type, ElementType output, Addresses a, Addresses b, Addresses c) {
        Gemm onHost = new Gemm(request, type, output, gemm.count(), a, b, c);
        if (ends != null) {
            verifier.cpu().gemmSums(onHost, ends);
        } else {
            verifier.cpu().gemm(onHost);
        }
    }

    private double leastNormal() {
        return part == FLOAT32 ? Float.MIN_NORMAL : Double.MIN_NORMAL;
    }

    private static Scalar magnitude(Scalar factor) {
        return Scalar.of(Math.abs(factor.re()) + Math.abs(factor.im()));
    }

    private static Transpose plain(Transpose transpose) {
        return transpose == Transpose.C ? Transpose.T : transpose;
    }
}
