package dev.gpuops.spark.kernel;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.plan.Constants;
import dev.gpuops.spark.plan.Scala;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.UnsafeArrayData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;
import scala.Option;

/**
 * Assigns an error code to each expression node that can fail. When a lane fails, the host has Spark evaluate that node
 * on the lane's operand values, so the error has Spark's own class and message.
 */
final class Checks {
    private static final Map<String, Literal> REFUSALS = new ConcurrentHashMap<>();

    private final IdentityHashMap<Expression, Integer> codes = new IdentityHashMap<>();
    private final List<Expression> templates = new ArrayList<>();

    /** Returns a placeholder node for a check that raises a GpuOps error rather than one of Spark's. */
    static Expression refusal(String why) {
        return REFUSALS.computeIfAbsent(why, unused -> new Literal(UTF8String.fromString(why), DataTypes.StringType));
    }

    int codeOf(Expression node) {
        return codes.computeIfAbsent(node, unused -> {
            templates.add(node.mapChildren(child -> new Literal(null, child.dataType())));
            return templates.size() - 1;
        });
    }

    /** The node of each error code, with its children replaced by NULL literals. */
    List<Expression> templates() {
        return List.copyOf(templates);
    }

    static @Nullable Throwable explain(Expression template, long[] details) {
        if (template instanceof Literal refusal) {
            return Errors.in("gpu_kernel", ErrorClass.TOO_LARGE.error("%s", refusal.value()));
        }
        List<Expression> children = new ArrayList<>();
        for (Expression child : Scala.list(template.children())) {
            children.add(new Literal(valueOf(details[children.size()], child.dataType()), child.dataType()));
        }
        try {
            Constants.evaluate(template.withNewChildren(Scala.seq(children)));
            return null;
        } catch (Exception sparks) {
            return sparks;
        }
    }

    private static Object valueOf(long bits, DataType type) {
        if (type instanceof ArrayType) {
            // Only the array's length matters to the error. Spark validates a literal array's first element, so that
            // element is NULL here.
            UnsafeArrayData array = new UnsafeArrayData();
            array.pointTo(new long[] {bits, -1}, Platform.LONG_ARRAY_OFFSET, 2 * Long.BYTES);
            return array;
        }
        if (type instanceof DecimalType decimal) {
            return Decimal.apply(BigDecimal.valueOf(bits, decimal.scale()), decimal.precision(), decimal.scale());
        }
        if (type instanceof BooleanType) {
            return bits != 0;
        }
        Literal wide = SqlElement.isInteger(type)
                ? new Literal(bits, DataTypes.LongType)
                : new Literal(Double.longBitsToDouble(bits), DataTypes.DoubleType);
        return new Cast(wide, type, Option.empty()).eval(InternalRow.empty());
    }
}
