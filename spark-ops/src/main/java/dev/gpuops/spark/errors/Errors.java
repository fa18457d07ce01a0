package dev.gpuops.spark.errors;

import dev.gpuops.GpuOpsException;
import java.util.function.Supplier;
import org.apache.spark.QueryContext;
import org.apache.spark.SparkThrowable;
import org.apache.spark.sql.AnalysisException;
import org.jspecify.annotations.Nullable;
import scala.Option;
import scala.collection.immutable.Map$;

/** Gives a {@link GpuOpsException} its context, and the type under which Spark shows it to the user unchanged. */
public final class Errors {
    /** PySpark words an error again from Spark's catalogue, in which this condition is only the text that it is given. */
    private static final String PLAIN_TEXT = "_LEGACY_ERROR_USER_RAISED_EXCEPTION";

    /** Spark hands a task's {@link SparkThrowable} to the driver as it is, and buries any other under its own words. */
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

        /** From Spark 4.1 on, this overrides a method that would look our class up in Spark's catalogue. */
        @SuppressWarnings({"UnusedMethod", "EffectivelyPrivate"})
        public String getDefaultMessageTemplate() {
            return detail();
        }
    }

    private Errors() {}

    /** The same error with {@code prefix} before its detail. */
    public static GpuOpsException prefixed(String prefix, GpuOpsException error) {
        return new TaskError(error, prefix);
    }

    /** Whether something has been put before its detail already. */
    public static boolean hasContext(GpuOpsException error) {
        return error instanceof TaskError;
    }

    /** The same error, naming the function in which it arose. */
    public static GpuOpsException in(String function, GpuOpsException error) {
        return prefixed(function + ": ", error);
    }

    /** Runs some of a function's code, and puts its name before any error. */
    public static <T extends @Nullable Object> T within(String function, Supplier<T> code) {
        try {
            return code.get();
        } catch (GpuOpsException e) {
            throw in(function, e);
        }
    }

    /** Throws the error as Spark's {@link AnalysisException}, which Java takes for a checked one. Never returns. */
    public static RuntimeException throwAtAnalysis(GpuOpsException error) {
        return throwAtAnalysis(error, PLAIN_TEXT, "errorMessage", error.getMessage());
    }

    /** The same under a condition of Spark's that has one parameter. */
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

    /** Throws any exception as it is, since Scala's code throws checked ones undeclared. Never returns. */
    @SuppressWarnings("unchecked")
    public static <E extends Throwable> RuntimeException rethrow(Throwable error) throws E {
        throw (E) error;
    }
}
