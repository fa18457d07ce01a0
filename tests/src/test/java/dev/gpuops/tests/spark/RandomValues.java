package dev.gpuops.tests.spark;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.time.LocalDate;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DecimalType;

/** Generates random values of SQL types, including many edge cases. */
public final class RandomValues {
    private static final double[] REALS = {
        0.0,
        -0.0,
        1,
        -1,
        0.5,
        2.5,
        Double.NaN,
        Double.longBitsToDouble(0xfff8000000000001L),
        Double.POSITIVE_INFINITY,
        Double.NEGATIVE_INFINITY,
        Double.MIN_VALUE,
        Double.MAX_VALUE,
        0x1p31,
        -0x1p63
    };
    private static final String[] PIECES = {
        "", "a", "\0", "é", "\uFFFD", "😀", "a long prefix that many strings share, "
    };

    private RandomValues() {}

    /**
     * A random value. About one in {@code rarity} is an extreme, and half as many are NULL. The same applies to the
     * elements of an array.
     */
    public static Object of(DataType type, Random random, int rarity) {
        if (random.nextInt(2 * rarity) == 0) {
            return null;
        }
        boolean extreme = random.nextInt(rarity) == 0;
        if (type instanceof ArrayType array) {
            return Stream.generate(() -> of(array.elementType(), random, rarity))
                    .limit(random.nextInt(4))
                    .toArray();
        }
        int unused = Long.SIZE - Byte.SIZE * Math.min(Long.BYTES, type.defaultSize());
        long whole = !extreme
                ? random.nextInt(12) - 3
                : new long[] {Long.MIN_VALUE, Long.MAX_VALUE, random.nextLong(), random.nextLong()}[random.nextInt(4)]
                        >> unused;
        double real = extreme ? REALS[random.nextInt(REALS.length)] : 3 * random.nextGaussian();
        return switch (type.typeName().replaceAll("\\(.*", "")) {
            case "boolean" -> random.nextBoolean();
            case "byte" -> (byte) whole;
            case "short" -> (short) whole;
            case "integer" -> (int) whole;
            case "long" -> whole;
            case "float" -> (float) real;
            case "double" -> real;
            case "date" -> java.sql.Date.valueOf(LocalDate.ofEpochDay(whole % 20_000));
            case "timestamp" -> new java.sql.Timestamp(whole % 1_000_000_000_000L);
            case "decimal" ->
                new BigDecimal(new BigInteger(extreme ? 3 * ((DecimalType) type).precision() : 3, random), 2)
                        .multiply(BigDecimal.valueOf(Long.signum(whole)));
            default ->
                random.ints(random.nextInt(5), 0, PIECES.length)
                        .mapToObj(i -> PIECES[i])
                        .collect(Collectors.joining());
        };
    }
}
