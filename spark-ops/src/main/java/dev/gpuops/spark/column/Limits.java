package dev.gpuops.spark.column;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;

/** How large one value can be. */
public final class Limits {
    /** A Spark row is one Java array of bytes, and needs a little room of its own around the value. */
    private static final long MOST_BYTES = Integer.MAX_VALUE - 1024;

    private Limits() {}

    /** Refuses a value of more bytes than one row holds. The detail continues the value's name. */
    public static void require(double bytes, Object shape) {
        if (isExceededBy(bytes)) {
            throw tooLarge(shape);
        }
    }

    /** The same for a result, and for the bytes of the state that it is made from, if any. */
    public static void requireResult(Shape shape, Codec codec, long stateBytes) {
        Shape stored = codec instanceof MllibCodec ? Shape.of((int) Math.min(MOST_BYTES, shape.elements())) : shape;
        if (isExceededBy(Math.max((double) stateBytes, UnsafeFormat.bytes(stored, codec.elementType())))) {
            throw Errors.prefixed("the result", tooLarge(shape));
        }
    }

    static boolean isExceededBy(double bytes) {
        return bytes > MOST_BYTES;
    }

    public static GpuOpsException tooLarge(Object shape) {
        return ErrorClass.TOO_LARGE.error(
                " is %s, which is more than the 2 GiB that one value can hold. Cut it into blocks.", shape);
    }
}
