package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Overflow;
import dev.gpuops.Precision;
import dev.gpuops.Slices;
import dev.gpuops.memory.Raw;
import java.math.BigInteger;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Random;
import java.util.stream.Stream;
import org.apache.arrow.memory.ArrowBuf;

/**
 * Checks matrix products and sums of products of one type against a naive loop, with operands at a fixed stride and at
 * listed offsets. Floating-point operands are whole numbers so small that neither a tensor core's rounding nor the
 * order of summation can change a result.
 */
record MatmulKnownAnswer(ElementType type, Precision precision) implements KnownAnswers.Test {
    // A back end may use a different kernel for each of these shapes.
    private static final Matmul TINY = Matmul.of(3, 2, 5);
    private static final Matmul NARROW = Matmul.of(3, 2, 9);
    private static final Matmul TILED = Matmul.of(8, 9, 3);
    private static final Matmul DEEP = Matmul.of(2, 1, 50);
    private static final Matmul TENSOR = Matmul.of(32, 33, 34);
    private static final Matmul EMPTY = Matmul.of(2, 2, 0);

    private static final long[] PACKED = {0, 1, 2};
    private static final long[] SHUFFLED = {2, 0, 1};
    private static final int COUNT = PACKED.length;

    // Ways to group the products into sums. Each entry is the exclusive end index of one result's products.
    private static final int[] EACH = {1, 2, 3};
    private static final int[] ALL = {3};
    private static final int[] GROUPS = {2, 3};

    MatmulKnownAnswer {
        precision = type.part() == ElementType.FLOAT32 ? precision : Precision.EXACT;
    }

    static Stream<MatmulKnownAnswer> all() {
        return Stream.of(ElementType.values())
                .filter(type -> type != ElementType.INT256)
                .flatMap(type -> Stream.of(Precision.values()).map(precision -> new MatmulKnownAnswer(type, precision)))
                .distinct();
    }

    @Override
    public String name() {
        return ("matmul " + type + (precision == Precision.EXACT ? "" : " " + precision)).toLowerCase(Locale.ROOT);
    }

    @Override
    public void run(DeviceStream stream) {
        int bits = type.isInteger() ? 8 * type.bytes() : 4;
        for (Matmul shape :
                type == ElementType.INT8 ? List.of(TINY, NARROW, TILED, TENSOR) : List.of(TINY, NARROW, TILED)) {
            check(stream, shape.withOverflow(Overflow.WRAP), PACKED, EACH, type, bits);
            check(stream, shape.withOverflow(Overflow.SATURATE), SHUFFLED, EACH, type, bits / 2);
        }
        check(stream, EMPTY, PACKED, EACH, type, bits);
        check(stream, DEEP.withOverflow(Overflow.WRAP), PACKED, ALL, type, bits);
        ElementType exact = type.isInteger() ? ElementType.INT256 : type;
        check(stream, DEEP, SHUFFLED, ALL, exact, bits);
        check(stream, NARROW, PACKED, GROUPS, exact, bits);
        if (!type.isInteger() && !type.isComplex() && precision == Precision.EXACT) {
            new PrecisionKnownAnswer(type).run(stream);
        }
    }

    /**
     * Checks one request on random operands of {@code bits} bits. {@code ends} says which products are summed into each
     * result.
     */
    private void check(DeviceStream stream, Matmul shape, long[] order, int[] ends, ElementType output, int bits) {
        long sizeOfA = (long) shape.m() * shape.k();
        long sizeOfB = (long) shape.k() * shape.n();
        Random random = new Random(bits);
        BigInteger[] a = values(COUNT * sizeOfA, bits, random);
        BigInteger[] b = values(COUNT * sizeOfB, bits, random);
        BigInteger[] expected = multiply(shape, a, order, b, ends);
        Matmul request = shape.withPrecision(precision);
        try (DeviceBuffer left = upload(stream, a);
                DeviceBuffer right = upload(stream, b);
                DeviceBuffer result = stream.allocate(output, expected.length / parts())) {
            Slices as =
                    Slices.at(left, Arrays.stream(order).map(i -> i * sizeOfA).toArray());
            Slices bs = Slices.strided(right, 0, sizeOfB, COUNT);
            Slices cs = Slices.strided(result, 0, result.length() / ends.length, ends.length);
            switch (ends.length) {
                case 1 -> stream.matmulSum(request, as, bs, cs);
                case 2 -> stream.matmulSums(request, as, bs, cs, ends);
                default -> stream.matmul(request, as, bs, cs);
            }
            try (ArrowBuf host = stream.download(result)) {
                stream.fence().await();
                compare(host, result.type().part(), request.overflow(), expected);
            }
        }
    }

    private BigInteger[] multiply(Matmul shape, BigInteger[] a, long[] order, BigInteger[] b, int[] ends) {
        int m = shape.m();
        int n = shape.n();
        int k = shape.k();
        int parts = parts();
        BigInteger[] c = new BigInteger[ends.length * m * n * parts];
        Arrays.fill(c, BigInteger.ZERO);
        for (int element = 0; element < COUNT * m * n; element++) {
            int matrix = element / (m * n);
            int result = (int) Arrays.stream(ends).filter(end -> end <= matrix).count();
            int at = (result * m * n + element % (m * n)) * parts;
            for (int p = 0; p < k; p++) {
                int x = (((int) order[matrix] * m + element / n % m) * k + p) * parts;
                int y = ((matrix * k + p) * n + element % n) * parts;
                c[at] = c[at].add(a[x].multiply(b[y]));
                if (type.isComplex()) {
                    c[at] = c[at].subtract(a[x + 1].multiply(b[y + 1]));
                    c[at + 1] = c[at + 1].add(a[x].multiply(b[y + 1])).add(a[x + 1].multiply(b[y]));
                }
            }
        }
        return c;
    }

    private void compare(ArrowBuf host, ElementType part, Overflow rule, BigInteger[] expected) {
        for (int i = 0; i < expected.length; i++) {
            long address = host.memoryAddress() + (long) i * part.bytes();
            if (!part.isInteger()) {
                if (Raw.getReal(part.bytes(), address) != expected[i].doubleValue()) {
                    throw KnownAnswers.wrong(this, i, Raw.getReal(part.bytes(), address), expected[i]);
                }
                continue;
            }
            BigInteger right =
                    part == ElementType.INT256 ? expected[i] : BigInteger.valueOf(rule.narrow(expected[i], part));
            for (int at = 0; at < part.bytes(); at++) {
                long found = Raw.getBits(1, address + at);
                if (found != right.shiftRight(8 * at).byteValue()) {
                    throw KnownAnswers.wrong(this, i, found + " as byte " + at, right);
                }
            }
        }
    }

    private BigInteger[] values(long elements, int bits, Random random) {
        BigInteger least = type.isUnsigned()
                ? BigInteger.ZERO
                : BigInteger.ONE.shiftLeft(bits - 1).negate();
        return Stream.generate(() -> new BigInteger(bits, random).add(least))
                .limit(elements * parts())
                .toArray(BigInteger[]::new);
    }

    private DeviceBuffer upload(DeviceStream stream, BigInteger[] values) {
        ElementType part = type.part();
        try (ArrowBuf host = stream.hostAllocator().buffer((long) values.length * part.bytes())) {
            for (int i = 0; i < values.length; i++) {
                long address = host.memoryAddress() + (long) i * part.bytes();
                if (part.isInteger()) {
                    Raw.putBits(part.bytes(), address, values[i].longValue());
                } else {
                    Raw.putReal(part.bytes(), address, values[i].doubleValue());
                }
            }
            return stream.upload(type, host, 0, values.length / parts());
        }
    }

    private int parts() {
        return type.isComplex() ? 2 : 1;
    }
}
