package dev.gpuops;

import dev.gpuops.Spi.Gemm;
import dev.gpuops.memory.Addresses;
import java.util.Optional;

/**
 * Validates a {@link Matmul} and normalizes it to the row-major {@code Gemm} that back ends take. An empty result means
 * that there is no output to write.
 */
final class Products {
    private static final String USE_THE_SUM = " To add products into one matrix, call matmulSum.";

    private Products() {}

    static Optional<Gemm> each(DeviceStream stream, Matmul request, Slices a, Slices b, Slices c) {
        Operands operands = new Operands(stream, "matmul", c.count());
        ElementType type = operands.commonType(a, b, c);
        return normalize(operands, request, type, type, c.count(), a, b, c);
    }

    static Optional<Gemm> sum(DeviceStream stream, Matmul request, Slices a, Slices b, Slices c) {
        if (c.count() != 1) {
            throw ErrorClass.SHAPE_MISMATCH.error("matmulSum: c must be one matrix, but has %d.", c.count());
        }
        return sums(stream, request, a, b, c, a.count() == 1 ? b.count() : a.count());
    }

    static Optional<Gemm> sums(DeviceStream stream, Matmul request, Slices a, Slices b, Slices c, int[] ends) {
        int count = productsIn(ends, c.count());
        return count == 0 ? Optional.empty() : sums(stream, request, a, b, c, count);
    }

    /**
     * Validates {@code ends}, and returns the total number of products. This is a separate method because a loop makes
     * the JIT compile the enclosing method together with everything that it calls.
     */
    private static int productsIn(int[] ends, int sums) {
        int count = 0;
        for (int end : ends) {
            if (end <= count || ends.length != sums) {
                throw ErrorClass.SHAPE_MISMATCH.error(
                        "matmulSums: each of the %d slices of c needs a run of products.", sums);
            }
            count = end;
        }
        return count;
    }

    private static Optional<Gemm> sums(DeviceStream stream, Matmul request, Slices a, Slices b, Slices c, int count) {
        Operands operands = new Operands(stream, "matmulSum", count);
        ElementType output = operands.commonType(c);
        boolean wide = output == ElementType.INT256;
        ElementType type = wide ? operands.commonType(a, b) : operands.commonType(a, b, c);
        if (wide
                && (!type.isInteger()
                        || !(request.beta().isZero() || request.beta().equals(Scalar.ONE)))) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "matmulSum: a c of INT256 takes integer operands and a beta of 0 or 1, not %s and %s.",
                    type, request.beta());
        }
        return normalize(operands, request, type, output, count, a, b, c);
    }

    private static Optional<Gemm> normalize(
            Operands operands,
            Matmul request,
            ElementType type,
            ElementType output,
            int count,
            Slices a,
            Slices b,
            Slices c) {
        if (type == ElementType.INT256) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("INT256 is only for the output of matmulSum.");
        }
        long m = request.m();
        long n = request.n();
        Addresses left = operands.input("a", a, m * request.k());
        Addresses right = operands.input("b", b, n * request.k());
        Addresses target = operands.output("c", c, m * n, USE_THE_SUM);
        if (m == 0 || n == 0 || c.count() == 0) {
            return Optional.empty();
        }
        Scalar alpha = factor("alpha", request.alpha(), type);
        Transpose first = forType(request.transposeA(), type);
        Transpose second = forType(request.transposeB(), type);
        int k = alpha.isZero() || count == 0 ? 0 : request.k();
        Matmul plain = request.withLayout(Layout.ROW).withAlpha(alpha).withBeta(factor("beta", request.beta(), type));
        // Column-major memory read by rows is the transpose, and (AB)' = B'A'.
        return Optional.of(
                request.layout() == Layout.ROW
                        ? new Gemm(
                                plain.withShape(request.m(), request.n(), k).withTranspose(first, second),
                                type,
                                output,
                                count,
                                left,
                                right,
                                target)
                        : new Gemm(
                                plain.withShape(request.n(), request.m(), k).withTranspose(second, first),
                                type,
                                output,
                                count,
                                right,
                                left,
                                target));
    }

    private static Transpose forType(Transpose transpose, ElementType type) {
        return transpose == Transpose.C && !type.isComplex() ? Transpose.T : transpose;
    }

    private static Scalar factor(String name, Scalar value, ElementType type) {
        if (type.isInteger() ? !value.isWhole() : value.im() != 0 && !type.isComplex()) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "%s must be %s for matrices of %s, but is %s.",
                    name, type.isInteger() ? "whole" : "real", type, value);
        }
        return type.part() == ElementType.FLOAT32 ? Scalar.complex((float) value.re(), (float) value.im()) : value;
    }
}
