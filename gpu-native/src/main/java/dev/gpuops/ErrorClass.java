package dev.gpuops;

import java.util.Locale;

/** The stable kinds of error. A message begins with its kind, as in {@code [GPUOPS_SHAPE_MISMATCH]}. */
public enum ErrorClass {
    /** An argument is unknown, missing, repeated, or has a value that the function does not take. */
    INVALID_ARGUMENT,
    /** A setting is unknown or has a value that it does not take. */
    INVALID_SETTING,
    /** An operand has a type that the function does not take. */
    UNSUPPORTED_TYPE,
    /** A kernel holds something that cannot be compiled. */
    UNSUPPORTED_EXPRESSION,
    /** The shapes of the operands do not fit each other. */
    SHAPE_MISMATCH,
    /** The rows of an array differ in length. */
    RAGGED_ARRAY,
    /** An array holds a NULL. */
    NULL_ELEMENT,
    /** An exact integer result does not fit its type. */
    INTEGER_OVERFLOW,
    /** An operand, a result or a kernel is past its limit. */
    TOO_LARGE,
    /** A request reaches outside a buffer. */
    OUT_OF_BOUNDS,
    /** The outputs of one request overlap each other or an input. */
    OVERLAPPING_OUTPUT,
    /** A kernel's check failed: its failure condition was true in some lane. */
    CHECK_FAILED,
    /** A sort could not write or read its files. */
    SPILL_FAILED,
    /** A file is truncated, corrupt, or not in the format that it is read as. */
    INVALID_FILE,
    /** The device is out of memory. A smaller request may succeed. */
    OUT_OF_MEMORY,
    /** The back end that was asked for cannot run here. */
    BACKEND_UNAVAILABLE,
    /** A CUDA call failed. The message names the call and its code. */
    DEVICE_FAILURE,
    /**
     * The GPU's context is unusable for the rest of this process. Every later use fails in the same way, but closing
     * still works.
     */
    DEVICE_LOST,
    /** The device failed a known-answer test, or the CPU got another result from the same request. */
    WRONG_RESULT,
    /** A system of equations has no single solution. */
    SINGULAR_MATRIX;

    /** The name that messages use, such as {@code GPUOPS_SHAPE_MISMATCH}. */
    public String id() {
        return "GPUOPS_" + name();
    }

    /** An error of this kind, whose detail is {@code format} filled in as by {@link String#format}. */
    @SuppressWarnings("AnnotateFormatMethod") // The annotation would be a dependency of our users.
    public GpuOpsException error(String format, Object... arguments) {
        return new GpuOpsException(this, String.format(Locale.ROOT, format, arguments), null);
    }
}
