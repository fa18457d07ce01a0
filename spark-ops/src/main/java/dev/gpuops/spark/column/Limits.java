package dev.gpuops.spark.column;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;

/** Checks the limit on the size of a single value. */
public final class Limits {
    /** A Spark row is one Java array of bytes, and needs a little room of its own around the value. */
    private static final long MOST_BYTES = Integer.MAX_VALUE - 1024;

    private Limits() {}

    /**
     * Throws if a value has more bytes than one Spark row can hold. The error's detail is worded to follow the value's
     * name.
     */
    public static void require(double bytes, Object shape) {
        if (isExceededBy(bytes)) {
            throw tooLarge(shape);
        }
    }

    /**
     * Throws if a result, or the aggregation state that it is made from (if any), has more bytes than one Spark row can
     * hold.
     */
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
