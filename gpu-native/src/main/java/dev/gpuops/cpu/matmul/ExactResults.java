package dev.gpuops.cpu.matmul;

import dev.gpuops.ElementType;
import dev.gpuops.Overflow;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.cpu.runtime.Elements;
import dev.gpuops.memory.Raw;
import java.math.BigInteger;
import java.nio.ByteBuffer;

/** Writes {@code alpha * sum + beta * C} for integers: in longs where they suffice, else with big integers. */
final class ExactResults {
    private static final int INT256_WORDS = 4;

    private ExactResults() {}

    static void store(Gemm gemm, long element, long sum) {
        long alpha = gemm.request().alpha().whole();
        long beta = gemm.request().beta().whole();
        ElementType output = gemm.output();
        if (output == ElementType.INT256) {
            long high = Math.multiplyHigh(alpha, sum);
            addWords(element, beta != 0, alpha * sum, high, high >> 63, high >> 63);
            return;
        }
        long old = beta == 0 ? 0 : Elements.getInteger(output, element);
        long result = alpha * sum + beta * old;
        if (gemm.request().overflow() == Overflow.WRAP
                || (isSmall(alpha, sum) && isSmall(beta, old) && fits(old, output) && fits(result, output))) {
            Raw.putBits(output.bytes(), element, result);
        } else {
            storeBig(gemm, element, BigInteger.valueOf(sum));
        }
    }

    /** Stores the result for a signed 192-bit sum, given as three 64-bit words. */
    static void store(Gemm gemm, long element, long low, long middle, long high) {
        if (middle == low >> 63 && high == middle) {
            store(gemm, element, low);
        } else {
            byte[] bigEndian = ByteBuffer.allocate(3 * Long.BYTES)
                    .putLong(high)
                    .putLong(middle)
                    .putLong(low)
                    .array();
            storeBig(gemm, element, new BigInteger(bigEndian));
        }
    }

    /** The carry out of the unsigned addition of x, y and a carry, which gave {@code sum}. */
    static long carry(long x, long y, long sum) {
        return ((x & y) | ((x | y) & ~sum)) >>> 63;
    }

    private static void storeBig(Gemm gemm, long element, BigInteger sum) {
        BigInteger exact =
                sum.multiply(BigInteger.valueOf(gemm.request().alpha().whole()));
        long beta = gemm.request().beta().whole();
        ElementType output = gemm.output();
        if (output == ElementType.INT256) {
            addWords(element, beta != 0, exact.longValue(), word(exact, 1), word(exact, 2), word(exact, 3));
            return;
        }
        if (beta != 0) {
            long bits = Elements.getInteger(output, element);
            BigInteger old = BigInteger.valueOf(bits);
            if (output.isUnsigned() && bits < 0) {
                old = old.add(BigInteger.ONE.shiftLeft(Long.SIZE));
            }
            exact = exact.add(old.multiply(BigInteger.valueOf(beta)));
        }
        Raw.putBits(output.bytes(), element, gemm.request().overflow().narrow(exact, output));
    }

    private static long word(BigInteger value, int index) {
        return value.shiftRight(index * Long.SIZE).longValue();
    }

    private static void addWords(long element, boolean toOld, long... words) {
        long carry = 0;
        for (int i = 0; i < INT256_WORDS; i++) {
            long address = element + (long) i * Long.BYTES;
            long old = toOld ? Raw.getLong(address) : 0;
            long sum = old + words[i] + carry;
            carry = carry(old, words[i], sum);
            Raw.putLong(address, sum);
        }
    }

    /** Whether {@code x * y} is small enough that the sum of two such products cannot overflow a long. */
    private static boolean isSmall(long x, long y) {
        return Math.abs((double) x * (double) y) < 0x1p61;
    }

    private static boolean fits(long value, ElementType type) {
        int spare = Long.SIZE - 8 * type.bytes();
        return type.isUnsigned() ? value >= 0 && value << spare >>> spare == value : value << spare >> spare == value;
    }
}
