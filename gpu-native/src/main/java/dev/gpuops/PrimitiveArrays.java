package dev.gpuops;

import java.lang.reflect.Array;

/** Which of Java's primitive arrays holds the elements of each type. */
final class PrimitiveArrays {
    private PrimitiveArrays() {}

    /** The size of a primitive array, which must be one that can stand for elements of {@code type}. */
    static long bytesOf(Object array, ElementType type) {
        Class<?> expected =
                switch (type) {
                    case INT8, UINT8 -> byte[].class;
                    case INT16, UINT16 -> short[].class;
                    case INT32, UINT32 -> int[].class;
                    case INT64, UINT64, INT256 -> long[].class;
                    case FLOAT32, COMPLEX_FLOAT32 -> float[].class;
                    case FLOAT64, COMPLEX_FLOAT64 -> double[].class;
                };
        if (array.getClass() != expected) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "%s needs a %s, not a %s.",
                    type, expected.getSimpleName(), array.getClass().getSimpleName());
        }
        long bytes =
                (long) Array.getLength(array) * Math.min(Long.BYTES, type.part().bytes());
        if (bytes % type.bytes() != 0) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "%d values are not whole elements of %s.", Array.getLength(array), type);
        }
        return bytes;
    }
}
