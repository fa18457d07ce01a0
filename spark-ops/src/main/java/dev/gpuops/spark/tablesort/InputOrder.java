package dev.gpuops.spark.tablesort;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.plan.InterpretedExpression;
import dev.gpuops.spark.plan.Scala;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/**
 * A placeholder for the last key of a stable sort: a row's position in the sort's input. It lets the analyzer and the
 * optimizer work on Spark's own {@code Sort}, and {@link StableSorts} replaces it when they are done.
 */
public final class InputOrder extends InterpretedExpression {
    private static final long serialVersionUID = 1L;

    public InputOrder() {
        super(Scala.seqOf());
    }

    /** Returns {@code keys} followed by the input order as the last key. */
    static Seq<SortOrder> after(Seq<SortOrder> keys) {
        return SortOrders.thenBy(keys, new InputOrder());
    }

    @Override
    public DataType dataType() {
        return DataTypes.LongType;
    }

    @Override
    public boolean nullable() {
        return false;
    }

    @Override
    public Object eval(InternalRow row) {
        throw Errors.in(
                ExternalSorter.NAME,
                ErrorClass.INVALID_SETTING.error(
                        "this session's optimizer lacks the rule %s. Call GpuOps.enable, and do not exclude the rule.",
                        StableSorts.class.getName()));
    }

    @Override
    public Expression withNewChildrenInternal(IndexedSeq<Expression> children) {
        return this;
    }

    @Override
    public List<Object> fields() {
        return List.of();
    }
}
