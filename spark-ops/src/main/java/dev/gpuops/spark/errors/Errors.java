package dev.gpuops.spark.errors;

import dev.gpuops.GpuOpsException;
import java.util.function.Supplier;
import org.apache.spark.QueryContext;
import org.apache.spark.SparkThrowable;
import org.apache.spark.sql.AnalysisException;
import org.jspecify.annotations.Nullable;
import scala.Option;
import scala.collection.immutable.Map$;

/**
 * Adds context to a {@link GpuOpsException}, and converts it to the exception types that Spark shows to the user
 * unchanged.
 */
public final class Errors {
    /**
     * An error condition whose message template is just its parameter. PySpark rebuilds an error's message from Spark's
     * error catalogue, so this condition keeps our text intact.
     */
    private static final String PLAIN_TEXT = "_LEGACY_ERROR_USER_RAISED_EXCEPTION";

    /**
     * An error that reaches the driver unwrapped. Spark passes a task's {@link SparkThrowable} on as it is, but wraps
     * any other exception in a message of its own.
     */
    private static final class TaskError extends GpuOpsException implements SparkThrowable {
        private static final long serialVersionUID = 1L;

        TaskError(GpuOpsException error, String prefix) {
            super(error.errorClass(), prefix + error.detail(), error.getCause());
            setStackTrace(error.getStackTrace());
        }

        @Override
        public String getCondition() {
            return errorClass().id();
        }

        /** From Spark 4.1 on, this overrides a method that would look up our error class in Spark's error catalogue. */
        @SuppressWarnings({"UnusedMethod", "EffectivelyPrivate"})
        public String getDefaultMessageTemplate() {
            return detail();
        }
    }

    private Errors() {}

    /** Returns a copy of the error with {@code prefix} before its detail. */
    public static GpuOpsException prefixed(String prefix, GpuOpsException error) {
        return new TaskError(error, prefix);
    }

    /** Whether the error's detail already has a prefix. */
    public static boolean hasContext(GpuOpsException error) {
        return error instanceof TaskError;
    }

    /** Returns a copy of the error, prefixed with the name of the function in which it arose. */
    public static GpuOpsException in(String function, GpuOpsException error) {
        return prefixed(function + ": ", error);
    }

    /** Runs {@code code}, and prefixes any {@code GpuOpsException} that it throws with the function's name. */
    public static <T extends @Nullable Object> T within(String function, Supplier<T> code) {
        try {
            return code.get();
        } catch (GpuOpsException e) {
            throw in(function, e);
        }
    }

    /**
     * Throws the error as Spark's {@link AnalysisException}, which Java treats as a checked exception. Never returns.
     */
    public static RuntimeException throwAtAnalysis(GpuOpsException error) {
        return throwAtAnalysis(error, PLAIN_TEXT, "errorMessage", error.getMessage());
    }

    /**
     * Throws the error as an {@code AnalysisException} with the given Spark error condition, which must take one
     * parameter.
     */
    public static RuntimeException throwAtAnalysis(
            GpuOpsException error, String condition, String parameter, @Nullable String value) {
        return rethrow(new AnalysisException(
                error.getMessage(),
                Option.empty(),
                Option.empty(),
                Option.apply(error),
                Option.apply(condition),
                Map$.MODULE$.<String, String>empty().updated(parameter, value),
                new QueryContext[0]));
    }

    /**
     * Throws any exception without declaring it, since Scala code throws checked exceptions undeclared. Never returns.
     */
    @SuppressWarnings("unchecked")
    public static <E extends Throwable> RuntimeException rethrow(Throwable error) throws E {
        throw (E) error;
    }
}
