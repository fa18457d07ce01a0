package dev.gpuops;

import org.jspecify.annotations.Nullable;

/**
 * The exception for every GpuOps error. Tell errors apart by {@link #errorClass()}, since the text that follows the
 * error class in the message may change.
 */
public class GpuOpsException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    private final ErrorClass errorClass;
    private final String detail;

    public GpuOpsException(ErrorClass errorClass, String detail, @Nullable Throwable cause) {
        super("[" + errorClass.id() + "] " + detail, cause);
        this.errorClass = errorClass;
        this.detail = detail;
    }

    public ErrorClass errorClass() {
        return errorClass;
    }

    /** The message without its error-class prefix. */
    public String detail() {
        return detail;
    }
}
