package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import java.io.IOException;
import org.apache.commons.lang3.exception.ExceptionUtils;

/**
 * Builds the errors raised while reading a file. Each message is the rest of a sentence, such as " is truncated or
 * corrupt", and the name of the file or column is put before it later.
 */
public final class ReadErrors {
    @FunctionalInterface
    public interface Read<T> {
        T run() throws IOException;
    }

    private ReadErrors() {}

    /** Runs a step, and prefixes its error messages with {@code subject}. An {@code IOException} is rethrown as is. */
    public static <T> T of(Object subject, Read<T> step) {
        try {
            return step.run();
        } catch (GpuOpsException e) {
            throw Errors.prefixed(subject.toString(), e);
        } catch (IOException e) {
            throw Errors.rethrow(e);
        } catch (RuntimeException e) {
            // FlatBuffers validates nothing, so a damaged header surfaces as an index out of bounds or a similar error.
            throw Errors.prefixed(subject.toString(), corrupt(e, "a header cannot be parsed"));
        }
    }

    /**
     * Runs another library's parser, and translates its failures into our errors. Such a parser trusts the sizes in a
     * file, and reports a damaged file with its own exceptions.
     */
    public static <T> T inLibrary(Read<T> step) {
        try {
            return step.run();
        } catch (IOException | RuntimeException | StackOverflowError e) {
            GpuOpsException ours = ExceptionUtils.throwableOfType(e, GpuOpsException.class);
            throw ours != null ? ours : corrupt(ExceptionUtils.getRootCause(e), "it cannot be parsed");
        } catch (OutOfMemoryError e) {
            throw ErrorClass.OUT_OF_MEMORY.error(" needs more of the heap than there is, or is corrupt.");
        }
    }

    public static <T> T ofColumn(String name, Read<T> step) {
        return of(", column '" + name + "',", step);
    }

    @SuppressWarnings("AnnotateFormatMethod")
    public static GpuOpsException corrupt(String cause, Object... values) {
        return ErrorClass.INVALID_FILE.error(" is truncated or corrupt: " + cause + ".", values);
    }

    public static GpuOpsException corrupt(Throwable error, String cause) {
        return new GpuOpsException(
                ErrorClass.INVALID_FILE, corrupt("%s (%s)", cause, error).detail(), error);
    }

    public static GpuOpsException unsupported(String type) {
        return ErrorClass.UNSUPPORTED_TYPE.error(
                " has the type %s, which cannot be read. The option columns chooses others.", type);
    }
}
