package dev.gpuops.spark.kernel;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DecimalType;
import scala.Option;

/** The errors for the parts of an expression that a kernel does not compile. */
final class Unsupported {
    static final String NOT_COMPILED = "is not among what a kernel compiles";
    private static final int LONGEST_QUOTE = 200;

    private Unsupported() {}

    static GpuOpsException type(Expression part, DataType type) {
        if (!(type instanceof DecimalType)) {
            return expression(
                    part,
                    "has " + type.simpleString()
                            + ", but a kernel has only numbers, booleans, and structs and arrays of them");
        }
        Option<Expression> literal =
                part.find(node -> node instanceof Literal && node.dataType() instanceof DecimalType);
        return expression(
                part,
                "is " + type.simpleString()
                        + ". A kernel gives no decimal, makes none of a float, and holds 18 digits with up to "
                        + DecimalRules.MOST_SCALE + " places. Cast to double, and write constants as in "
                        + (literal.isDefined() ? literal.get() : "2.5") + "d");
    }

    static GpuOpsException expression(Expression part, String why) {
        String sql = part.sql();
        return ErrorClass.UNSUPPORTED_EXPRESSION.error(
                "%s %s.", sql.length() > LONGEST_QUOTE ? sql.substring(0, LONGEST_QUOTE) + "..." : sql, why);
    }
}
