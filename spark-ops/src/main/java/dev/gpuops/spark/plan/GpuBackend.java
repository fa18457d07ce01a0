package dev.gpuops.spark.plan;

import dev.gpuops.DeviceOptions;
import dev.gpuops.spark.execution.Devices;
import java.util.List;
import java.util.Locale;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.IndexedSeq;

/** {@code gpu_backend()}. It is not foldable, so that a task evaluates it, and not the driver. */
public final class GpuBackend extends InterpretedExpression {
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
        super(Scala.seqOf());
        this.options = options;
    }

    @Override
    public Object eval(InternalRow row) {
        if (backend == null) {
            Devices.Lease lease = Devices.openStream(prettyName(), options);
            lease.stream().close();
            backend = UTF8String.fromString(lease.device().backend().name().toLowerCase(Locale.ROOT));
        }
        return backend;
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
    public Expression withNewChildrenInternal(IndexedSeq<Expression> children) {
        return this;
    }

    @Override
    public List<Object> fields() {
        return List.of(options);
    }
}
