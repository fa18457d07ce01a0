package dev.gpuops.tests.spark.matmul;

import dev.gpuops.ElementType;
import dev.gpuops.tests.spark.matmul.MatmulPropertiesTest.Form;
import java.math.BigInteger;
import java.util.List;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.apache.spark.sql.RowFactory;

/**
 * The reference matrix, whose elements are complex numbers with BigInteger parts. Floating-point types get small
 * values, so that their sums are exact.
 */
record NaiveMatrix(ElementType type, BigInteger[][] re, BigInteger[][] im) {
    static NaiveMatrix random(ElementType type, int rows, int columns, Random random) {
        int bits = type.isInteger() && random.nextBoolean() ? 8 * type.bytes() : 3;
        BigInteger offset = type.isUnsigned() ? BigInteger.ZERO : BigInteger.TWO.pow(bits - 1);
        BiFunction<Integer, Integer, BigInteger> value = (i, j) -> new BigInteger(bits, random).subtract(offset);
        return new NaiveMatrix(
                type,
                fill(rows, columns, value),
                fill(rows, columns, type.isComplex() ? value : (i, j) -> BigInteger.ZERO));
    }

    private static BigInteger[][] fill(int rows, int columns, BiFunction<Integer, Integer, BigInteger> value) {
        BigInteger[][] values = new BigInteger[rows][columns];
        for (int i = 0; i < rows; i++) {
            for (int j = 0; j < columns; j++) {
                values[i][j] = value.apply(i, j);
            }
        }
        return values;
    }

    private BigInteger[][] each(BigInteger[][] part, UnaryOperator<BigInteger> change) {
        return fill(part.length, part[0].length, (i, j) -> change.apply(part[i][j]));
    }

    NaiveMatrix transposed() {
        return new NaiveMatrix(
                type,
                fill(re[0].length, re.length, (i, j) -> re[j][i]),
                fill(re[0].length, re.length, (i, j) -> im[j][i]));
    }

    NaiveMatrix conjugated() {
        return new NaiveMatrix(type, re, each(im, BigInteger::negate));
    }

    NaiveMatrix scaled(int factor) {
        return new NaiveMatrix(
                type, each(re, BigInteger.valueOf(factor)::multiply), each(im, BigInteger.valueOf(factor)::multiply));
    }

    NaiveMatrix plus(NaiveMatrix other) {
        return new NaiveMatrix(
                type,
                fill(re.length, re[0].length, (i, j) -> re[i][j].add(other.re[i][j])),
                fill(re.length, re[0].length, (i, j) -> im[i][j].add(other.im[i][j])));
    }

    NaiveMatrix times(NaiveMatrix other) {
        return new NaiveMatrix(
                type,
                fill(
                        re.length,
                        other.re[0].length,
                        (i, j) -> dot(re, other.re, i, j).subtract(dot(im, other.im, i, j))),
                fill(
                        re.length,
                        other.re[0].length,
                        (i, j) -> dot(re, other.im, i, j).add(dot(im, other.re, i, j))));
    }

    private static BigInteger dot(BigInteger[][] a, BigInteger[][] b, int i, int j) {
        return IntStream.range(0, b.length)
                .mapToObj(p -> a[i][p].multiply(b[p][j]))
                .reduce(BigInteger.ZERO, BigInteger::add);
    }

    /**
     * Clamps integers to the type's range if {@code saturate}. Wrapping needs no step here, since {@code stored}
     * truncates.
     */
    NaiveMatrix narrowed(boolean saturate) {
        BigInteger range = BigInteger.TWO.pow(8 * type.bytes());
        BigInteger least =
                type.isUnsigned() ? BigInteger.ZERO : range.shiftRight(1).negate();
        BigInteger greatest = least.add(range).subtract(BigInteger.ONE);
        return saturate && type.isInteger()
                ? new NaiveMatrix(type, each(re, value -> value.max(least).min(greatest)), im)
                : this;
    }

    /** The matrix as a field value of a Spark Row, in the given layout. */
    Object[] stored(Form form) {
        if (form == Form.FLAT_BY_COLUMNS) {
            return transposed().stored(Form.FLAT_BY_ROWS);
        }
        List<List<Object>> rows = IntStream.range(0, re.length)
                .mapToObj(i -> IntStream.range(0, re[i].length)
                        .mapToObj(j -> type.isComplex()
                                ? RowFactory.create(number(re[i][j]), number(im[i][j]))
                                : number(re[i][j]))
                        .toList())
                .toList();
        return form == Form.NESTED
                ? rows.stream().map(List::toArray).toArray()
                : rows.stream().flatMap(List::stream).toArray();
    }

    private Object number(BigInteger value) {
        return switch (type.part()) {
            case INT8, UINT8 -> (Object) value.byteValue();
            case INT16, UINT16 -> (Object) value.shortValue();
            case INT32, UINT32 -> (Object) value.intValue();
            case FLOAT32 -> (Object) value.floatValue();
            case FLOAT64 -> (Object) value.doubleValue();
            default -> (Object) value.longValue();
        };
    }
}
