package dev.gpuops.spark.plan;

import dev.gpuops.ElementType;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.MllibCodec;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.errors.Errors;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.UserDefinedType;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/** An MLlib vector as an array of doubles, or a matrix as an array of its rows. */
public final class MllibAsArray extends InterpretedExpression {
    private static final long serialVersionUID = 1L;

    private final MllibCodec codec;

    public MllibAsArray(MllibCodec codec, Seq<Expression> operands) {
        super(operands);
        this.codec = codec;
    }

    /** Wraps an expression of an MLlib type in this conversion. Any other expression is returned unchanged. */
    static Expression of(Expression value) {
        return value.dataType() instanceof UserDefinedType<?> user && MllibCodec.isMllib(user.userClass())
                ? new MllibAsArray(MllibCodec.of(user.userClass(), true), Scala.seqOf(value))
                : value;
    }

    @Override
    public @Nullable Object eval(InternalRow row) {
        try {
            return operands.head().eval(row) instanceof InternalRow struct ? codec.toArray(struct) : null;
        } catch (GpuOpsException e) {
            throw Errors.prefixed(operands.head().sql(), e);
        }
    }

    @Override
    public DataType dataType() {
        return SqlCodec.of(codec.rank(), ElementType.FLOAT64).dataType();
    }

    @Override
    public boolean nullable() {
        return operands.head().nullable();
    }

    @Override
    public boolean foldable() {
        return operands.head().foldable();
    }

    @Override
    public String prettyName() {
        return "as_array";
    }

    @Override
    public String sql() {
        return operands.head().sql();
    }

    @Override
    public Expression withNewChildrenInternal(IndexedSeq<Expression> children) {
        return new MllibAsArray(codec, children);
    }

    @Override
    public List<Object> fields() {
        return List.of(codec, operands);
    }
}
