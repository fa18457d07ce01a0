package dev.gpuops.spark.plan;

import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.execution.Aggregator;
import dev.gpuops.spark.execution.Computation;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.ExpressionInfo;
import scala.Function1;
import scala.Tuple3;
import scala.collection.immutable.Seq;

/**
 * A SQL function: its arguments, its documentation, and how a call becomes an expression.
 *
 * @param example a query that {@code DESCRIBE FUNCTION EXTENDED} shows, with {@code exampleResult}
 * @param builder builds a call's expression. Its errors fail the analysis, prefixed with the function's name.
 */
public record SqlFunction(
        String name,
        List<String> required,
        List<String> optional,
        String meaning,
        String example,
        String exampleResult,
        Function<Arguments, Expression> builder) {

    /** The expression for a computation on the given operands. */
    public static Expression call(Computation computation, List<Expression> operands) {
        return computation instanceof Aggregator aggregator
                ? new GpuAggregate(aggregator, Scala.seq(operands), false, 0, 0)
                : new GpuCall(computation, Scala.seq(operands));
    }

    Tuple3<FunctionIdentifier, ExpressionInfo, Function1<Seq<Expression>, Expression>> registration() {
        String arguments = Stream.concat(required.stream(), optional.stream().map(option -> "[" + option + " =>]"))
                .collect(Collectors.joining(", "));
        String usage = name + "(" + arguments + ") - " + meaning;
        String examples = "\n    Examples:\n      > " + example + ";\n       " + exampleResult + "\n  ";
        ExpressionInfo info =
                new ExpressionInfo(GpuCall.class.getName(), null, name, usage, "", examples, "", "", "", "", "");
        return new Tuple3<>(new FunctionIdentifier(name), info, this::build);
    }

    Expression build(Seq<Expression> given) {
        try {
            List<Expression> arguments = List.copyOf(Scala.list(given));
            return new WrittenCall(this, arguments).tag(builder.apply(new Arguments(this, arguments)));
        } catch (GpuOpsException e) {
            throw Errors.throwAtAnalysis(Errors.in(name, e));
        }
    }
}
