package dev.gpuops.matmul;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Exact;
import dev.gpuops.Layout;
import dev.gpuops.Matmul;
import dev.gpuops.Overflow;
import dev.gpuops.Scalar;
import dev.gpuops.TestBatch;
import dev.gpuops.TestBatch.Form;
import dev.gpuops.TestDevice;
import dev.gpuops.Transpose;
import java.math.BigInteger;
import java.util.Arrays;
import java.util.Random;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.ForAll;
import net.jqwik.api.GenerationMode;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import net.jqwik.api.ShrinkingMode;

/**
 * Compares matrix products with a naive loop. Floating-point inputs are small integers, so their sums are exact in any
 * order.
 */
class MatmulPropertiesTest {
    private static final int[] SIZES = {0, 1, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 33};
    private static final int[] LARGE_SIZES = {63, 64, 65, 127, 128, 129, 255, 257};

    @Provide
    Arbitrary<ElementType> types() {
        return Arbitraries.of(ElementType.class).filter(type -> type != ElementType.INT256);
    }

    @Provide
    Arbitrary<Long> seeds() {
        return Arbitraries.randomValue(Random::nextLong);
    }

    @Property(generation = GenerationMode.EXHAUSTIVE)
    void everyTypeTransposeAndLayout(
            @ForAll("types") ElementType type,
            @ForAll Transpose first,
            @ForAll Transpose second,
            @ForAll Layout layout,
            @ForAll boolean sum) {
        Random random = new Random((type + " " + first + second + layout + sum).hashCode());
        for (Matmul shape : new Matmul[] {Matmul.of(2, 3, 4), Matmul.of(9, 17, 11)}) {
            Matmul request =
                    shape.withTranspose(first, second).withLayout(layout).withOverflow(Overflow.WRAP);
            check(type, withFactors(request, type, random), 3, sum, random);
        }
    }

    @Property(tries = 1200, seed = "1", shrinking = ShrinkingMode.OFF)
    void smallShapes(@ForAll("types") ElementType type, @ForAll boolean sum, @ForAll("seeds") long seed) {
        Random random = new Random(seed);
        Matmul shape = Matmul.of(pick(SIZES, random), pick(SIZES, random), pick(SIZES, random));
        check(type, withOptions(shape, type, random), random.nextInt(5), sum, random);
    }

    @Property(tries = 90, seed = "2", shrinking = ShrinkingMode.OFF)
    void shapesAroundTheTiles(@ForAll("types") ElementType type, @ForAll boolean sum, @ForAll("seeds") long seed) {
        Random random = new Random(seed);
        int[] sizes = {pick(LARGE_SIZES, random), pick(LARGE_SIZES, random), pick(LARGE_SIZES, random)};
        sizes[random.nextInt(3)] = 1 + random.nextInt(5);
        check(type, withOptions(Matmul.of(sizes[0], sizes[1], sizes[2]), type, random), 2, sum, random);
    }

    @Property(tries = 60, seed = "3", shrinking = ShrinkingMode.OFF)
    void longSums(@ForAll("types") ElementType type, @ForAll("seeds") long seed) {
        Random random = new Random(seed);
        Matmul shape = Matmul.of(pick(SIZES, random), 1 + random.nextInt(6), 1 + random.nextInt(3));
        check(type, withOptions(shape, type, random), 100 + random.nextInt(300), true, random);
    }

    /** On a GPU, one thread block handles several tiny matrices at a time, up to 2,048 elements in all. */
    @Property(tries = 60, seed = "6", shrinking = ShrinkingMode.OFF)
    void manyTinyProducts(@ForAll("types") ElementType type, @ForAll("seeds") long seed) {
        Random random = new Random(seed);
        Matmul shape = Matmul.of(1 + random.nextInt(8), 1 + random.nextInt(8), 1 + random.nextInt(8));
        check(type, withOptions(shape, type, random), 17 + random.nextInt(150), false, random);
    }

    /** A GPU splits the inner dimension k into parts (split-K) if there are too few output elements to keep it busy. */
    @Property(tries = 30, seed = "7", shrinking = ShrinkingMode.OFF)
    void fewProductsWithALongK(@ForAll("types") ElementType type, @ForAll("seeds") long seed) {
        Random random = new Random(seed);
        int side = random.nextInt(4) == 0 ? 8 : 1;
        Matmul shape = Matmul.of(side, side + random.nextInt(2), 1023 + random.nextInt(3) * 700);
        check(type, withOptions(shape, type, random), 1 + random.nextInt(3), false, random);
    }

    /** A GPU pads int8 matrices for its tensor cores once their sides reach 32, so the sizes lie around that limit. */
    @Property(tries = 40, seed = "8", shrinking = ShrinkingMode.OFF)
    void productsOfBytes(@ForAll boolean sum, @ForAll("seeds") long seed) {
        Random random = new Random(seed);
        int k = sum && random.nextBoolean() ? 1 + random.nextInt(3) : 31 + random.nextInt(20);
        Matmul shape = Matmul.of(31 + random.nextInt(20), 32 + random.nextInt(20), k);
        int count = k < 4 ? 40 : 1 + random.nextInt(3);
        check(ElementType.INT8, withOptions(shape, ElementType.INT8, random), count, sum, random);
    }

    /**
     * On a GPU, small groups share one launch, while a group that needs more than 4,096 multiplications per output
     * element gets a request of its own. The group sizes cover both cases.
     */
    @Property(tries = 150, seed = "5", shrinking = ShrinkingMode.OFF)
    void sumsOfGroups(@ForAll("types") ElementType type, @ForAll("seeds") long seed) {
        Random random = new Random(seed);
        Matmul shape = Matmul.of(random.nextInt(4), 1 + random.nextInt(3), pick(SIZES, random));
        int[] ends = random.ints(2 + random.nextInt(9), 0, 20)
                .map(size -> size == 0 ? 130 : 1 + size / 4)
                .toArray();
        Arrays.parallelPrefix(ends, Integer::sum);
        check(type, withOptions(shape, type, random), ends, true, random);
    }

    @Property(tries = 36, seed = "4", shrinking = ShrinkingMode.OFF)
    void sumsOfAMatrixByItsOwnTranspose(@ForAll("seeds") long seed) {
        Random random = new Random(seed);
        ElementType type = random.nextBoolean() ? ElementType.FLOAT32 : ElementType.FLOAT64;
        int n = 63 + random.nextInt(5);
        boolean isOne = random.nextInt(3) == 0;
        int k = isOne ? 40 : 1 + random.nextInt(2);
        Matmul request = withOptions(Matmul.of(n, n, k), type, random);
        request = random.nextBoolean()
                ? request.withTranspose(Transpose.T, Transpose.N)
                : request.withTranspose(Transpose.N, Transpose.T);
        int count = isOne ? 1 : random.nextInt(4) == 0 ? 140 : 66;
        try (DeviceStream stream = TestDevice.DEVICE.openStream();
                TestBatch x = batch(stream, type, count, n * k, random);
                TestBatch c = batch(stream, type, 1, n * n, random)) {
            compare(stream, request, type, new int[] {count}, !isOne, x, x, c);
        }
    }

    private static void check(ElementType type, Matmul request, int count, boolean sum, Random random) {
        check(
                type,
                request,
                sum ? new int[] {count} : IntStream.rangeClosed(1, count).toArray(),
                sum,
                random);
    }

    /**
     * Checks one request on random data. Result i is the sum of the products from index {@code ends[i - 1]} (0 for the
     * first result) up to, but excluding, {@code ends[i]}.
     */
    private static void check(ElementType type, Matmul request, int[] ends, boolean sum, Random random) {
        int count = ends.length == 0 ? 0 : ends[ends.length - 1];
        boolean wide = sum && type.isInteger() && random.nextBoolean();
        ElementType output = wide ? ElementType.INT256 : type;
        Matmul actual = wide ? request.withBeta(Scalar.of(random.nextInt(2))) : request;
        int shared = random.nextInt(6);
        try (DeviceStream stream = TestDevice.DEVICE.openStream();
                TestBatch a = batch(stream, type, shared == 0 ? 1 : count, request.m() * request.k(), random);
                TestBatch b = batch(stream, type, shared == 1 ? 1 : count, request.k() * request.n(), random);
                TestBatch c = batch(stream, output, ends.length, request.m() * request.n(), random)) {
            compare(stream, actual, output, ends, sum, a, b, c);
        }
        assertThat(TestDevice.DEVICE.bytesInUse()).isZero();
    }

    private static void compare(
            DeviceStream stream,
            Matmul request,
            ElementType output,
            int[] ends,
            boolean sum,
            TestBatch a,
            TestBatch b,
            TestBatch c) {
        boolean overflows = false;
        for (int matrix = 0; matrix < c.slices.count(); matrix++) {
            for (int i = 0; i < request.m(); i++) {
                for (int j = 0; j < request.n(); j++) {
                    Exact total = Exact.ZERO;
                    for (int term = matrix == 0 ? 0 : ends[matrix - 1]; term < ends[matrix]; term++) {
                        for (int p = 0; p < request.k(); p++) {
                            Exact x = element(a, term, request, request.transposeA(), i, p, request.m(), request.k());
                            Exact y = element(b, term, request, request.transposeB(), p, j, request.k(), request.n());
                            total = total.plus(x.times(y));
                        }
                    }
                    int at = request.layout() == Layout.ROW ? i * request.n() + j : j * request.m() + i;
                    Exact exact = total.times(Exact.of(request.alpha()))
                            .plus(c.get(matrix, at).times(Exact.of(request.beta())));
                    Exact stored = output.isInteger() ? narrow(exact.re(), output, request.overflow()) : exact;
                    overflows |= !stored.equals(exact);
                    c.set(matrix, at, stored);
                }
            }
        }
        Runnable run = () -> {
            if (sum && ends.length > 1) {
                stream.matmulSums(request, a.slices, b.slices, c.slices, ends);
            } else if (sum) {
                stream.matmulSum(request, a.slices, b.slices, c.slices);
            } else {
                stream.matmul(request, a.slices, b.slices, c.slices);
            }
            stream.fence().await();
        };
        if (overflows && request.overflow() == Overflow.ERROR) {
            assertThatThrownBy(run::run).as("%s", request).hasMessageStartingWith("[GPUOPS_INTEGER_OVERFLOW]");
        } else {
            run.run();
            assertThat(c.onDevice()).as("%s into %s", request, output).isEqualTo(c.onHost());
        }
    }

    /** Element (row, column) of op(X), which is {@code rows} by {@code columns}. */
    private static Exact element(
            TestBatch x, int matrix, Matmul request, Transpose op, int row, int column, int rows, int columns) {
        boolean byRows = (request.layout() == Layout.ROW) == (op == Transpose.N);
        Exact value = x.get(matrix, byRows ? row * columns + column : column * rows + row);
        return op == Transpose.C ? value.conjugate() : value;
    }

    private static Exact narrow(BigInteger value, ElementType type, Overflow overflow) {
        BigInteger least = Exact.least(type);
        BigInteger narrowed = overflow == Overflow.SATURATE
                ? value.max(least).min(Exact.greatest(type))
                : value.subtract(least)
                        .mod(BigInteger.TWO.pow(8 * type.bytes()))
                        .add(least);
        return new Exact(narrowed, BigInteger.ZERO);
    }

    private static TestBatch batch(DeviceStream stream, ElementType type, int count, int size, Random random) {
        return new TestBatch(stream, type, pick(Form.values(), random), count, size, random, values(type, random));
    }

    /**
     * Random elements for one batch. Integers are all tiny, or all of one random bit width, or full-width with half of
     * them at the type's minimum or maximum.
     */
    private static Supplier<Exact> values(ElementType type, Random random) {
        if (!type.isInteger()) {
            return () -> Exact.of(random.nextInt(-8, 9), type.isComplex() ? random.nextInt(-8, 9) : 0);
        }
        int widest = type == ElementType.INT256 ? 200 : 8 * type.bytes() - (type.isUnsigned() ? 0 : 1);
        int kind = random.nextInt(3);
        int bits = kind == 0 ? 1 : kind == 1 ? 1 + random.nextInt(widest) : widest;
        return () -> {
            BigInteger value = new BigInteger(bits, random);
            if (kind == 2 && random.nextBoolean()) {
                value = BigInteger.TWO.pow(widest).subtract(BigInteger.ONE);
            }
            return new Exact(!type.isUnsigned() && random.nextBoolean() ? value.not() : value, BigInteger.ZERO);
        };
    }

    private static Matmul withOptions(Matmul shape, ElementType type, Random random) {
        return withFactors(shape, type, random)
                .withTranspose(pick(Transpose.values(), random), pick(Transpose.values(), random))
                .withLayout(pick(Layout.values(), random))
                .withOverflow(pick(Overflow.values(), random));
    }

    private static Matmul withFactors(Matmul request, ElementType type, Random random) {
        return random.nextInt(3) == 0
                ? request
                : request.withAlpha(factor(type, random)).withBeta(factor(type, random));
    }

    private static Scalar factor(ElementType type, Random random) {
        if (type.isInteger() && random.nextInt(5) == 0) {
            return Scalar.of(pick(new Long[] {Long.MIN_VALUE, Long.MAX_VALUE, random.nextLong()}, random));
        }
        return Scalar.complex(random.nextInt(-3, 4), type.isComplex() ? random.nextInt(-3, 4) : 0);
    }

    private static int pick(int[] options, Random random) {
        return options[random.nextInt(options.length)];
    }

    private static <T> T pick(T[] options, Random random) {
        return options[random.nextInt(options.length)];
    }
}
