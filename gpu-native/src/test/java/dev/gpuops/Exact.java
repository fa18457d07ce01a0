package dev.gpuops;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * A complex number whose parts are BigIntegers. The reference matrix product uses it, so that it never rounds or
 * overflows.
 */
public record Exact(BigInteger re, BigInteger im) {
    public static final Exact ZERO = of(0, 0);

    public static Exact of(long re, long im) {
        return new Exact(BigInteger.valueOf(re), BigInteger.valueOf(im));
    }

    public static Exact of(Scalar scalar) {
        return scalar.isWhole() ? of(scalar.whole(), 0) : of((long) scalar.re(), (long) scalar.im());
    }

    public Exact plus(Exact other) {
        return new Exact(re.add(other.re), im.add(other.im));
    }

    public Exact times(Exact other) {
        return new Exact(
                re.multiply(other.re).subtract(im.multiply(other.im)),
                re.multiply(other.im).add(im.multiply(other.re)));
    }

    public Exact conjugate() {
        return new Exact(re, im.negate());
    }

    public static BigInteger least(ElementType type) {
        return type.isUnsigned()
                ? BigInteger.ZERO
                : BigInteger.TWO.pow(8 * type.bytes() - 1).negate();
    }

    public static BigInteger greatest(ElementType type) {
        return least(type).add(BigInteger.TWO.pow(8 * type.bytes())).subtract(BigInteger.ONE);
    }

    static byte[] encode(ElementType type, Exact[] values) {
        ByteBuffer bytes = ByteBuffer.allocate(values.length * type.bytes()).order(ByteOrder.LITTLE_ENDIAN);
        for (Exact value : values) {
            put(bytes, type.part(), value.re);
            if (type.isComplex()) {
                put(bytes, type.part(), value.im);
            }
        }
        return bytes.array();
    }

    static Exact[] decode(ElementType type, byte[] encoded) {
        ByteBuffer bytes = ByteBuffer.wrap(encoded).order(ByteOrder.LITTLE_ENDIAN);
        Exact[] values = new Exact[encoded.length / type.bytes()];
        for (int i = 0; i < values.length; i++) {
            values[i] =
                    new Exact(get(bytes, type.part()), type.isComplex() ? get(bytes, type.part()) : BigInteger.ZERO);
        }
        return values;
    }

    private static void put(ByteBuffer bytes, ElementType type, BigInteger value) {
        switch (type) {
            case FLOAT32 -> bytes.putFloat(value.floatValue());
            case FLOAT64 -> bytes.putDouble(value.doubleValue());
            default -> {
                for (int i = 0; i < type.bytes(); i++) {
                    bytes.put(value.shiftRight(8 * i).byteValue());
                }
            }
        }
    }

    private static BigInteger get(ByteBuffer bytes, ElementType type) {
        if (!type.isInteger()) {
            double value = type == ElementType.FLOAT32 ? bytes.getFloat() : bytes.getDouble();
            return new BigDecimal(value).toBigIntegerExact();
        }
        byte[] bigEndian = new byte[type.bytes()];
        for (int i = bigEndian.length - 1; i >= 0; i--) {
            bigEndian[i] = bytes.get();
        }
        return type.isUnsigned() ? new BigInteger(1, bigEndian) : new BigInteger(bigEndian);
    }
}
