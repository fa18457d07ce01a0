package dev.gpuops.spark.kernel;

import static dev.gpuops.spark.kernel.TestExpressions.A;
import static dev.gpuops.spark.kernel.TestExpressions.B;
import static dev.gpuops.spark.kernel.TestExpressions.I;
import static dev.gpuops.spark.kernel.TestExpressions.J;
import static dev.gpuops.spark.kernel.TestExpressions.X;
import static dev.gpuops.spark.kernel.TestExpressions.bind;
import static dev.gpuops.spark.kernel.TestExpressions.cast;
import static dev.gpuops.spark.kernel.TestExpressions.lambda;
import static dev.gpuops.spark.kernel.TestExpressions.literal;
import static dev.gpuops.spark.kernel.TestExpressions.number;
import static dev.gpuops.spark.kernel.TestExpressions.row;
import static dev.gpuops.spark.kernel.TestExpressions.rows;
import static dev.gpuops.spark.kernel.TestExpressions.struct;
import static dev.gpuops.spark.kernel.TestExpressions.sum;
import static dev.gpuops.spark.kernel.TestExpressions.transform;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Launch;
import dev.gpuops.spark.column.PlainValues;
import dev.gpuops.spark.execution.TestCalls;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.plan.SqlFunction;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.apache.spark.SparkThrowable;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Add;
import org.apache.spark.sql.catalyst.expressions.ArrayExists;
import org.apache.spark.sql.catalyst.expressions.ArrayFilter;
import org.apache.spark.sql.catalyst.expressions.ArrayMax;
import org.apache.spark.sql.catalyst.expressions.ArrayMin;
import org.apache.spark.sql.catalyst.expressions.Concat;
import org.apache.spark.sql.catalyst.expressions.Divide;
import org.apache.spark.sql.catalyst.expressions.ElementAt;
import org.apache.spark.sql.catalyst.expressions.EqualTo;
import org.apache.spark.sql.catalyst.expressions.Exp;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.LessThan;
import org.apache.spark.sql.catalyst.expressions.Multiply;
import org.apache.spark.sql.catalyst.expressions.Reverse;
import org.apache.spark.sql.catalyst.expressions.Sin;
import org.apache.spark.sql.catalyst.expressions.Size;
import org.apache.spark.sql.catalyst.expressions.SortArray;
import org.apache.spark.sql.catalyst.expressions.Subtract;
import org.apache.spark.sql.catalyst.expressions.ZipWith;
import org.apache.spark.sql.types.DataTypes;
import org.junit.jupiter.api.Test;
import scala.Tuple2;

/** A compiled expression gives the values and the errors of Catalyst's own {@code eval}. */
class KernelCompilerTest {
    private static Tuple2<KernelOperator, List<Expression>> compile(Expression expression) {
        assertThat(expression.resolved()).as("%s is resolved", expression).isTrue();
        return KernelCompiler.compile(expression, Launch.DEFAULT);
    }

    /** Evaluates one row, and returns the value, or the error condition if Spark raises an error. */
    private static Object outcome(Expression bound, InternalRow row) {
        try {
            return PlainValues.of(bound.eval(row), bound.dataType());
        } catch (RuntimeException e) {
            if (e instanceof SparkThrowable error) {
                return error.getCondition();
            }
            throw e;
        }
    }

    /** Runs the rows as one batch on the back end under test. */
    private static List<Object> run(Expression expression, List<InternalRow> rows) {
        Tuple2<KernelOperator, List<Expression>> compiled = compile(expression);
        List<Expression> operands =
                compiled._2().stream().map(TestExpressions::bind).toList();
        return TestCalls.run(
                compiled._1(),
                rows.stream()
                        .<InternalRow>map(row -> new GenericInternalRow(operands.stream()
                                .map(operand -> operand.eval(row))
                                .toArray()))
                        .toList());
    }

    private static void assertBatchAgrees(Expression expression, List<InternalRow> rows) {
        Expression bound = bind(expression);
        assertThat(run(expression, rows))
                .as("%s", expression)
                .isEqualTo(rows.stream()
                        .map(row -> PlainValues.of(bound.eval(row), bound.dataType()))
                        .toList());
    }

    /**
     * Compares with Spark one row at a time, so that an error in one row does not hide the results of the others.
     * Row-at-a-time evaluation always runs on the CPU.
     */
    private static void assertEachRowAgrees(Expression expression, Random random) {
        Tuple2<KernelOperator, List<Expression>> compiled = compile(expression);
        Expression call = bind(SqlFunction.call(compiled._1(), compiled._2()));
        Expression bound = bind(expression);
        for (InternalRow row : rows(false, random)) {
            assertThat(outcome(call, row)).as("%s of %s", expression, row).isEqualTo(outcome(bound, row));
        }
    }

    private static void assertRefused(Expression expression, ErrorClass errorClass, String... words) {
        assertThatThrownBy(() -> compile(expression))
                .isInstanceOfSatisfying(
                        GpuOpsException.class, e -> assertThat(e.errorClass()).isEqualTo(errorClass))
                .hasMessageContainingAll(words);
    }

    @Property(tries = 30, seed = "1")
    void randomArithmeticHasTheValuesAndErrorsOfSpark(@ForAll long seed) {
        Random random = new Random(seed);
        assertEachRowAgrees(number(random.nextBoolean(), 3, random), random);
    }

    @Test
    void arrayFunctionsHaveTheValuesAndErrorsOfSpark() {
        Random random = new Random(2);
        Expression positive = new ArrayFilter(X, lambda(v -> new LessThan(literal(0.0), v)));
        for (Expression expression : List.of(
                positive,
                new ZipWith(X, positive, lambda((v, w) -> new Subtract(v, w))),
                new ArrayExists(X, lambda(v -> new EqualTo(v, A))),
                new ElementAt(X, cast(J, DataTypes.IntegerType)),
                new Concat(Scala.seqOf(new Reverse(X), X)),
                transform(X, v -> transform(X, w -> new Multiply(v, w))),
                struct(new Size(X), new ArrayMin(X), transform(X, v -> struct(v, I))))) {
            assertEachRowAgrees(expression, random);
        }
    }

    @Test
    void regularAndRaggedBatchesAgreeWithSpark() {
        Random random = new Random(3);
        Expression expression = transform(X, v -> new If(new LessThan(I, J), new Multiply(v, A), new Add(v, B)));
        assertThat(compile(expression)._1().program().regular()).isNotNull();
        assertBatchAgrees(expression, rows(true, random));
        assertBatchAgrees(expression, rows(false, random));
    }

    @Test
    void aColumnThatIsReadSeveralTimesIsOneOperand() {
        assertThat(compile(new Add(new Multiply(A, B), new Multiply(B, A)))._2())
                .filteredOn(operand -> !operand.foldable())
                .containsExactlyInAnyOrder(A, B);
    }

    @Test
    void aLoopThatIsTheSameForAllElementsIsOneStageHoweverOftenItIsWritten() {
        Expression expression = transform(X, v -> new Multiply(new Subtract(v, new ArrayMax(X)), new ArrayMax(X)));
        assertThat(compile(expression)._1().stages()).hasSize(1);
        assertThat(compile(transform(X, v -> new Subtract(v, A)))._1().stages()).isEmpty();
        assertBatchAgrees(expression, rows(true, new Random(4)));
        assertEachRowAgrees(expression, new Random(5));
    }

    @Test
    void aSoftmaxStoresItsExponentialsForBothLambdas() {
        Expression softmax = transform(X, v -> new Divide(new Exp(v), sum(X, Exp::new)));
        Expression unshared = transform(X, v -> new Divide(new Sin(v), sum(X, Exp::new)));
        assertThat(compile(softmax)._1().stages()).hasSize(2);
        assertThat(compile(unshared)._1().stages()).hasSize(1);
        assertEachRowAgrees(softmax, new Random(6));
    }

    @Test
    void anErrorInAStageIsRaisedOnlyWhereSparkReachesIt() {
        Expression expression =
                transform(X, v -> new If(new LessThan(v, A), sum(X, w -> new Divide(literal(1.0), w)), v));
        InternalRow unreached = row(0L, 0L, -1.0, 0.0, 0.0, 2.0);
        InternalRow reached = row(0L, 0L, 1.0, 0.0, 0.0, 2.0);
        assertThat(compile(expression)._1().stages()).hasSize(1);
        assertBatchAgrees(expression, List.of(unreached, row(0L, 0L, 3.0, 0.0, 4.0, 2.0)));
        assertThat(outcome(bind(expression), reached)).isEqualTo("DIVIDE_BY_ZERO");
        assertThatThrownBy(() -> run(expression, List.of(unreached, reached)))
                .isInstanceOfSatisfying(
                        SparkThrowable.class, e -> assertThat(e.getCondition()).isEqualTo("DIVIDE_BY_ZERO"));
    }

    @Test
    void aRefusalNamesThePartThatDoesNotCompile() {
        ErrorClass unsupported = ErrorClass.UNSUPPORTED_EXPRESSION;
        assertRefused(
                new Size(new SortArray(X)), unsupported, "sort_array(x, true) is not among what a kernel compiles");
        assertRefused(
                struct(A, cast(I, DataTypes.StringType)), unsupported, "CAST(i AS STRING) has string", "only numbers");
        assertRefused(cast(I, DataTypes.createDecimalType(10, 2)), unsupported, "is decimal(10,2)", "Cast to double");
        assertRefused(new EqualTo(X, X), unsupported, "x is array<double>", "only a number or a boolean");
    }

    @Test
    void anExpressionMayBeTwoHundredDeep() {
        Expression deepest = A;
        for (int depth = 1; depth < 200; depth++) {
            deepest = new Add(deepest, B);
        }
        assertEachRowAgrees(deepest, new Random(7));
        assertRefused(new Add(deepest, B), ErrorClass.TOO_LARGE, "more than 200 deep");
    }
}
