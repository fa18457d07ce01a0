package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.Computation;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Collectors;
import org.apache.spark.sql.catalyst.analysis.TempResolvedColumn;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedArgumentExpression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.PrettyAttribute;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.trees.TreeNodeTag;
import org.apache.spark.sql.types.NumericType;
import scala.collection.Iterator;
import scala.collection.immutable.Seq;

/**
 * A call as the user wrote it. The call's expression has only the operands as children: the options, and a kernel's
 * body, are in its computation. This record is attached to that expression as a tree node tag, so Catalyst copies it
 * with the expression and ignores it in comparisons.
 */
record WrittenCall(SqlFunction function, List<Expression> arguments) {
    private static final TreeNodeTag<WrittenCall> TAG = new TreeNodeTag<>("gpuops.writtenCall");

    /** Argument text longer than this, such as that of a constant matrix, is truncated in column names and plans. */
    private static final int LONGEST_TEXT = 256;

    private static final int KEPT_TEXT = 40;

    static Optional<WrittenCall> of(Expression expression) {
        // A rule that replaces a call copies the call's tags to the replacement, so check the expression's class too.
        return (expression instanceof GpuCall || expression instanceof GpuAggregate)
                        && expression.getTagValue(TAG).isDefined()
                ? Optional.of(expression.getTagValue(TAG).get())
                : Optional.empty();
    }

    Expression tag(Expression call) {
        call.setTagValue(TAG, this);
        return call;
    }

    /**
     * The SQL text from which Spark derives a column's name. It lists only the operands and no options, since programs
     * rely on these names.
     */
    static String sqlOf(String name, String quantifier, Seq<Expression> operands) {
        return Scala.list(operands).stream()
                .map(operand -> shortened(operand.sql()))
                .collect(Collectors.joining(", ", name + "(" + quantifier, ")"));
    }

    /**
     * The arguments that a printed plan shows for a call: as the user wrote them, but with each operand's current
     * expression.
     */
    static Iterator<Object> argumentsInPlan(Expression call, List<Computation.Operand> operands) {
        List<String> names = operands.stream().map(Computation.Operand::name).collect(Collectors.toList());
        List<Expression> children = new ArrayList<>(Scala.list(call.children()));
        List<Object> texts = new ArrayList<>();
        of(call).ifPresent(written -> {
            for (int i = 0; i < written.arguments.size(); i++) {
                int operand = names.indexOf(written.nameOf(i));
                if (operand < 0) {
                    texts.add(written.textOf(i));
                } else {
                    names.remove(operand);
                    texts.add(written.prefixOf(i)
                            + shortened(children.remove(operand).toString()));
                }
            }
            // The remaining children are a kernel's gate (the operand that is NULL in the rows to skip) and its inputs.
            children.removeIf(Literal.class::isInstance);
        });
        String lead = texts.isEmpty() ? "" : "reads ";
        children.forEach(child -> texts.add(lead + shortened(child.toString())));
        return Scala.seq(texts).iterator();
    }

    /** An expression's text for a column's name, with each call in it as it was written. */
    static String fullText(Expression tree) {
        return Scala.replace(tree, node -> {
                    String text = textOfNode(node);
                    return text.isEmpty() ? node : new PrettyAttribute(text, node.dataType());
                })
                .sql();
    }

    /** The text of one node for a column's name, or the empty string if Spark's own SQL text should be used. */
    private static String textOfNode(Expression node) {
        if (node instanceof AggregateExpression aggregate
                && of(aggregate.aggregateFunction()).isPresent()) {
            String filter = aggregate.filter().isEmpty()
                    ? ""
                    : " FILTER (WHERE " + fullText(aggregate.filter().get()) + ")";
            return of(aggregate.aggregateFunction()).orElseThrow().text(aggregate.isDistinct() ? "DISTINCT " : "")
                    + filter;
        } else if (node instanceof LambdaFunction lambda) {
            return Scala.list(lambda.arguments()).stream()
                            .map(NamedExpression::name)
                            .collect(Collectors.joining(", ", "(", ") -> "))
                    + fullText(lambda.function());
        } else if (node instanceof Alias
                || node instanceof TempResolvedColumn
                || (node instanceof Cast
                        && node.getTagValue(Cast.USER_SPECIFIED_CAST()).isEmpty())) {
            return fullText(node.children().head());
        } else if (node instanceof NamedExpression named) {
            return named.name();
        } else if (node instanceof Literal literal && literal.dataType() instanceof NumericType) {
            return literal.toString();
        }
        return of(node).map(written -> written.text("")).orElse("");
    }

    private String text(String quantifier) {
        List<String> texts = new ArrayList<>();
        arguments.forEach(unused -> texts.add(textOf(texts.size())));
        return function.name() + "(" + quantifier + String.join(", ", texts) + ")";
    }

    private String nameOf(int argument) {
        return arguments.get(argument) instanceof NamedArgumentExpression named
                ? named.key().toLowerCase(Locale.ROOT)
                : function.required().get(argument);
    }

    private String prefixOf(int argument) {
        return arguments.get(argument) instanceof NamedArgumentExpression ? nameOf(argument) + " => " : "";
    }

    private String textOf(int argument) {
        Expression given = arguments.get(argument);
        return prefixOf(argument)
                + shortened(fullText(given instanceof NamedArgumentExpression named ? named.value() : given));
    }

    /** Truncates a long text, and appends its hash so that two long texts with the same beginning stay distinct. */
    private static String shortened(String text) {
        return text.length() <= LONGEST_TEXT
                ? text
                : text.substring(0, text.offsetByCodePoints(0, KEPT_TEXT)) + "... #"
                        + Integer.toHexString(text.hashCode());
    }
}
