package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Layout;
import dev.gpuops.Matmul;
import dev.gpuops.Overflow;
import dev.gpuops.Precision;
import dev.gpuops.Scalar;
import dev.gpuops.Slices;
import dev.gpuops.Transpose;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/**
 * Self-test cases for matrix products, sums of products and copies. Floating-point operands are whole numbers so small
 * that no {@code Precision} rounds them.
 */
final class ProductCases {
    private enum Form {
        STRIDED,
        LISTED,
        ONE_B,
        SUM,
        LISTED_SUM,
        GROUPS
    }

    /** The most matrices in one call of cuBLAS. */
    private static final int LARGEST_BATCH = 65_535;

    private final Random random = new Random(1);
    private final List<CheckCase> cases = new ArrayList<>();

    private ProductCases() {}

    static List<CheckCase> all(int large) {
        ProductCases products = new ProductCases();
        for (ElementType type : EnumSet.complementOf(EnumSet.of(ElementType.INT256))) {
            products.addAll(type);
        }
        for (int count : CheckCase.around(LARGEST_BATCH)) {
            products.add(ElementType.FLOAT32, Matmul.of(1, 9, 1), Form.STRIDED, count);
            products.add(ElementType.FLOAT64, Matmul.of(1, 9, 1), Form.LISTED, count);
        }
        products.add(ElementType.INT32, Matmul.of(2, 2, 1), Form.STRIDED, large / 4);
        products.add(ElementType.INT16, Matmul.of(9, 8, 1), Form.STRIDED, large / 256);
        products.add(ElementType.FLOAT32, Matmul.of(5, 7, 3), Form.STRIDED, large / 64);
        products.add(ElementType.INT64, Matmul.of(1, 1, large), Form.STRIDED, 2);
        products.add(ElementType.INT8, Matmul.of(64, 100, 1), Form.SUM, large / 256);
        for (ElementType type : List.of(ElementType.FLOAT32, ElementType.FLOAT64)) {
            products.cases.add(gram(type, 33, 40));
            products.cases.add(gram(type, large / 1000, 64 + large / 5000));
        }
        products.add(ElementType.FLOAT64, Matmul.of(2, 2, 2), Form.LISTED_SUM, large / 4);
        products.add(ElementType.FLOAT64, Matmul.of(4, 4, 1), Form.GROUPS, large / 8);
        products.cases.add(new CheckCase("matmul", "INT8 that overflows", trial -> {
            Slices a = Slices.of(trial.input(ElementType.INT8, 1, i -> 12));
            Slices c = Slices.of(trial.allocate(ElementType.INT8, 1));
            trial.expect(ErrorClass.INTEGER_OVERFLOW, () -> trial.stream().matmul(Matmul.of(1, 1, 1), a, a, c));
        }));
        for (int length : new int[] {1, 2, 4, 8, 16, 255, 256, 257, large}) {
            products.cases.add(copy(length));
        }
        return products.cases;
    }

    /**
     * Adds one type's cases, with sizes around the GPU's thresholds. Products with sides of up to 8 have their own
     * kernel. Larger integer products use tiles of 16, and split their sums into spans of at least 64 terms. INT8
     * products with sides of 32 or more go to cuBLAS, whose tiles are larger.
     */
    private void addAll(ElementType type) {
        int[] sides = type.isInteger() ? CheckCase.around(2, 8, 16, 32) : CheckCase.around(2, 16, 32, 64, 128);
        for (Form form : Form.values()) {
            for (int side : sides) {
                add(type, Matmul.of(side, side + random.nextInt(2), sides[random.nextInt(sides.length)]), form, 3);
            }
            add(type, Matmul.of(3, 2, 0), form, 3);
            if (type == ElementType.INT8) {
                add(type, Matmul.of(33, 48, 47), form, 3);
                add(type, Matmul.of(64, 32, 32).withOverflow(Overflow.WRAP), form, 3);
            }
        }
        for (int terms : CheckCase.around(128)) {
            add(type, Matmul.of(2, 3, 1), Form.SUM, terms);
            add(type, Matmul.of(2, 3, 1).withOverflow(Overflow.WRAP), Form.SUM, terms);
        }
    }

    private void add(ElementType type, Matmul shape, Form form, int count) {
        boolean sums = form == Form.SUM || form == Form.LISTED_SUM || form == Form.GROUPS;
        Overflow overflow =
                shape.overflow() == Overflow.WRAP || random.nextBoolean() ? Overflow.WRAP : Overflow.SATURATE;
        ElementType output = sums && type.isInteger() && overflow == Overflow.SATURATE && random.nextBoolean()
                ? ElementType.INT256
                : type;
        Matmul request = shape.withTranspose(pick(Transpose.values()), pick(Transpose.values()))
                .withLayout(pick(Layout.values()))
                .withAlpha(Scalar.complex(1 + random.nextInt(2), type.isComplex() ? random.nextInt(2) : 0))
                .withBeta(Scalar.of(random.nextInt(output == type ? 3 : 2)))
                .withOverflow(overflow)
                .withPrecision(pick(Precision.values()));
        boolean anyBits = type.isInteger() && (overflow == Overflow.WRAP || output != type || random.nextBoolean());
        cases.add(new CheckCase(
                sums ? "matmul_sum" : "matmul",
                type + " into " + output + ", " + count + " " + form + ", " + request,
                trial -> {
                    long sizeOfA = (long) request.m() * request.k();
                    long sizeOfB = (long) request.k() * request.n();
                    long sizeOfC = (long) request.m() * request.n();
                    DeviceBuffer left = anyBits
                            ? trial.anyBits(type, count * sizeOfA)
                            : trial.wholeNumbers(type, count * sizeOfA, 3);
                    DeviceBuffer right = anyBits
                            ? trial.anyBits(type, count * sizeOfB)
                            : trial.wholeNumbers(type, count * sizeOfB, 3);
                    int results = form == Form.GROUPS ? (count + 1) / 2 : sums ? 1 : count;
                    DeviceBuffer result = trial.wholeNumbers(output, results * sizeOfC, 3);
                    Slices a = form == Form.LISTED || form == Form.LISTED_SUM
                            ? reversed(left, sizeOfA, count)
                            : Slices.strided(left, 0, sizeOfA, count);
                    Slices b = Slices.strided(right, 0, sizeOfB, form == Form.ONE_B ? 1 : count);
                    Slices c = Slices.strided(result, 0, sizeOfC, results);
                    switch (form) {
                        case SUM, LISTED_SUM -> trial.stream().matmulSum(request, a, b, c);
                        case GROUPS ->
                            trial.stream()
                                    .matmulSums(
                                            request,
                                            a,
                                            b,
                                            c,
                                            IntStream.rangeClosed(1, results)
                                                    .map(group -> Math.min(count, 2 * group))
                                                    .toArray());
                        default -> trial.stream().matmul(request, a, b, c);
                    }
                    trial.result("c", result);
                }));
    }

    /** A case that adds the Gram matrix {@code X'X} to a C that is not symmetric. */
    private static CheckCase gram(ElementType type, int rows, int width) {
        return new CheckCase("matmul_sum", type + ", X'X of " + rows + "x" + width, trial -> {
            Slices x = Slices.strided(trial.wholeNumbers(type, (long) rows * width, 3), 0, width, rows);
            DeviceBuffer c = trial.wholeNumbers(type, (long) width * width, 3);
            trial.stream().matmulSum(Matmul.of(width, width, 1).withBeta(Scalar.ONE), x, x, Slices.of(c));
            trial.result("c", c);
        });
    }

    private static CheckCase copy(int bytes) {
        return new CheckCase("copy", "3 slices of " + bytes + " bytes", trial -> {
            DeviceBuffer source = trial.anyBits(ElementType.INT8, 3L * bytes);
            DeviceBuffer target = trial.allocate(ElementType.INT8, 3L * bytes);
            trial.stream().copy(reversed(source, bytes, 3), Slices.strided(target, 0, bytes, 3), bytes);
            trial.result("the target", target);
        });
    }

    private static Slices reversed(DeviceBuffer buffer, long size, int count) {
        return Slices.at(
                buffer,
                LongStream.rangeClosed(1, count).map(i -> (count - i) * size).toArray());
    }

    private <T> T pick(T[] options) {
        return options[random.nextInt(options.length)];
    }
}
