package dev.gpuops.spark.plan;

import dev.gpuops.DeviceOptions;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.execution.Devices;
import java.io.Serializable;
import java.util.List;
import java.util.Locale;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenFallback;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/** {@code gpu_backend()}. It is not foldable, so that a task evaluates it, and not the driver. */
public final class GpuBackend extends Expression implements CodegenFallback, CaseClass, Serializable {
    private static final long serialVersionUID = 1L;

    public static final SqlFunction FUNCTION = new SqlFunction(
            "gpu_backend",
            List.of(),
            List.of(),
            "Returns 'cuda' or 'cpu': the back end of the task that evaluates it.",
            "SELECT gpu_backend() IN ('cuda', 'cpu')",
            "true",
            arguments -> new GpuBackend(arguments.settings().device()));

    private final DeviceOptions options;
    private transient @Nullable UTF8String backend;

    public GpuBackend(DeviceOptions options) {
        this.options = options;
    }

    @Override
    public Object eval(InternalRow row) {
        try {
            if (backend == null) {
                Devices.Lease lease = Devices.openStream(options);
                lease.stream().close();
                backend = UTF8String.fromString(lease.device().backend().name().toLowerCase(Locale.ROOT));
            }
            return backend;
        } catch (GpuOpsException e) {
            throw Errors.in(prettyName(), e);
        }
    }

    @Override
    public ExprCode doGenCode(CodegenContext context, ExprCode code) {
        return CodegenFallback.super.doGenCode(context, code);
    }

    @Override
    public DataType dataType() {
        return DataTypes.StringType;
    }

    @Override
    public boolean nullable() {
        return false;
    }

    @Override
    public String prettyName() {
        return FUNCTION.name();
    }

    @Override
    public scala.collection.Iterator<Object> flatArguments() {
        return Scala.<Object>cast(children()).iterator();
    }

    @Override
    public Seq<Expression> children() {
        return Scala.seq(List.of());
    }

    @Override
    public Expression withNewChildrenInternal(IndexedSeq<Expression> children) {
        return this;
    }

    @Override
    public List<Object> fields() {
        return List.of(options);
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return hasSameFields(other);
    }

    @Override
    public int hashCode() {
        return fields().hashCode();
    }
}
