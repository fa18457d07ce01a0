package dev.gpuops.spark.kernel;

import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.UnsafeArrayData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;
import scala.Option;

/**
 * Numbers the nodes that can fail. When one does, the host has Spark evaluate that very node on the values that the lane
 * saw, so the error is Spark's own, in class and in words.
 */
final class Checks {
    private final IdentityHashMap<Expression, Integer> codes = new IdentityHashMap<>();
    private final List<Expression> templates = new ArrayList<>();

    int codeOf(Expression node) {
        return codes.computeIfAbsent(node, unused -> {
            templates.add(node.mapChildren(child -> new Literal(null, child.dataType())));
            return templates.size() - 1;
        });
    }

    /** For each code, the node without its children. */
    List<Expression> templates() {
        return List.copyOf(templates);
    }

    static @Nullable Throwable explain(Expression template, long[] details) {
        List<Expression> children = new ArrayList<>();
        for (Expression child : Scala.list(template.children())) {
            children.add(new Literal(valueOf(details[children.size()], child.dataType()), child.dataType()));
        }
        try {
            template.withNewChildren(Scala.seq(children)).eval(InternalRow.empty());
            return null;
        } catch (Exception sparks) {
            return sparks;
        }
    }

    private static Object valueOf(long bits, DataType type) {
        if (type instanceof ArrayType) {
            // Only the length is looked at. Spark checks a literal's first element, which is NULL here.
            UnsafeArrayData array = new UnsafeArrayData();
            array.pointTo(new long[] {bits, -1}, Platform.LONG_ARRAY_OFFSET, 2 * Long.BYTES);
            return array;
        }
        Literal wide = SqlElement.isInteger(type)
                ? new Literal(bits, DataTypes.LongType)
                : new Literal(Double.longBitsToDouble(bits), DataTypes.DoubleType);
        return new Cast(wide, type, Option.empty()).eval(InternalRow.empty());
    }
}
