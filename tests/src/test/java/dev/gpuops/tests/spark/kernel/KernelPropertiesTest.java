package dev.gpuops.tests.spark.kernel;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.gpuops.spark.plan.Scala;
import dev.gpuops.tests.spark.RandomValues;
import dev.gpuops.tests.spark.TestSpark;
import java.util.List;
import java.util.Objects;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.SparkThrowable;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.CatalystTypeConverters;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.InterpretedProjection;
import org.apache.spark.sql.catalyst.optimizer.ReplaceExpressions;
import org.apache.spark.sql.catalyst.optimizer.RewriteWithExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Compares {@code gpu_kernel(e)} with Spark's evaluation of {@code e}, for random expressions. For a longer run, set
 * the system property {@code gpuops.test.expressions}.
 */
class KernelPropertiesTest {
    /** A GPU runs fewer expressions, because compiling each one with NVRTC is slow. */
    private static final int EXPRESSIONS =
            Integer.getInteger("gpuops.test.expressions", TestSpark.BACKEND.equals("cpu") ? 50 : 14);

    private static final int ROWS = 24;

    private record Outcome(Object value, String error) {}

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aKernelGivesWhatSparkDoes(boolean ansi) {
        SparkSession spark = TestSpark.session("spark.sql.ansi.enabled", ansi, "spark.sql.adaptive.enabled", false);
        StructType schema = RandomExpressions.COLUMNS.stream()
                .reduce(new StructType(), (all, column) -> all.add(column.name(), column.type()), (a, b) -> a);
        int failures = 0;
        for (int seed = 0; seed < EXPRESSIONS; seed++) {
            Random random = new Random(seed * 7919L + (ansi ? 1 : 0) + TestSpark.BACKEND.hashCode());
            String type = RandomExpressions.TYPES.get(random.nextInt(RandomExpressions.TYPES.size()));
            String sql = new RandomExpressions(random).of(type, 2 + random.nextInt(3));
            Dataset<Row> table = spark.createDataFrame(List.of(), schema);
            List<Row> rows = rows(schema, random, seed % 3 == 0);
            List<Outcome> expected = evaluate(table, sql, rows);
            List<Integer> passing = IntStream.range(0, ROWS)
                    .filter(i -> expected.get(i).error() == null)
                    .boxed()
                    .toList();

            Dataset<Row> batched = TestSpark.table(
                            spark, schema, passing.stream().map(rows::get).toList(), 1)
                    .selectExpr("gpu_kernel(" + sql + ")");
            assertThat(batched.schema().apply(0).dataType())
                    .as(sql)
                    .isEqualTo(table.selectExpr(sql).schema().apply(0).dataType());
            List<Row> found = batched.collectAsList();
            for (int i = 0; i < passing.size(); i++) {
                assertThat(TestSpark.plain(found.get(i).get(0)))
                        .as("seed %d: %s on %s", seed, sql, TestSpark.plain(rows.get(passing.get(i))))
                        .isEqualTo(expected.get(passing.get(i)).value());
            }
            int failing = IntStream.range(0, ROWS)
                    .filter(i -> !passing.contains(i))
                    .findFirst()
                    .orElse(-1);
            if (failing >= 0) {
                failures++;
                Throwable error = catchThrowable(() -> TestSpark.table(spark, schema, rows.subList(0, failing + 1), 1)
                        .selectExpr("gpu_kernel(" + sql + ")")
                        .collect());
                assertThat(error)
                        .as(
                                "seed %d: %s from %s on %s",
                                seed, expected.get(failing).error(), sql, TestSpark.plain(rows.get(failing)))
                        .isNotNull();
                // If a row has several errors, the kernel's parallel lanes may hit a different one first than Spark.
                assertThat(classOf(error))
                        .as("seed %d: %s", seed, sql)
                        .matches(
                                kind -> kind.equals(expected.get(failing).error()) || isOfSeveral(sql, kind),
                                expected.get(failing).error());
            }
        }
        assertThat(failures).isGreaterThan(ansi ? EXPRESSIONS / 8 : 0);
        TestSpark.assertNothingIsHeld();
    }

    private static boolean isOfSeveral(String sql, String error) {
        return (sql.contains("->") || sql.contains("array"))
                && !error.startsWith("GPUOPS")
                && !error.startsWith("java.");
    }

    /**
     * Random rows. With {@code alike}, all rows have the same array shapes and no NULL, which selects the kernel
     * variant for regular batches.
     */
    private static List<Row> rows(StructType schema, Random random, boolean alike) {
        return Stream.generate(() -> RowFactory.create(Stream.of(schema.fields())
                        .map(field ->
                                alike ? whole(field.dataType(), random) : RandomValues.of(field.dataType(), random, 6))
                        .toArray()))
                .limit(ROWS)
                .toList();
    }

    private static Object whole(DataType type, Random random) {
        if (type instanceof ArrayType array) {
            return Stream.generate(() -> whole(array.elementType(), random))
                    .limit(3)
                    .toArray();
        }
        return Stream.generate(() -> RandomValues.of(type, random, 6))
                .filter(Objects::nonNull)
                .findFirst()
                .orElseThrow();
    }

    /**
     * Computes the expected outcomes with Spark's interpreter. Each row is evaluated separately, because a query would
     * stop at the first error.
     */
    private static List<Outcome> evaluate(Dataset<Row> table, String sql, List<Row> rows) {
        // Apply the optimizer's rewrites repeatedly, because each level of nested nullif needs another pass.
        Project plan = (Project) Stream.iterate(
                        table.selectExpr(sql).queryExecution().analyzed(),
                        last -> RewriteWithExpression.apply(ReplaceExpressions.apply(last)))
                .skip(4)
                .findFirst()
                .orElseThrow();
        return rows.stream()
                .map(row -> {
                    try {
                        Object result = evaluate(plan, (InternalRow)
                                        CatalystTypeConverters.createToCatalystConverter(table.schema())
                                                .apply(row))
                                .get(0, plan.output().head().dataType());
                        return new Outcome(
                                TestSpark.plain(CatalystTypeConverters.convertToScala(
                                        result, plan.output().head().dataType())),
                                null);
                    } catch (Exception e) {
                        return new Outcome(null, classOf(e));
                    }
                })
                .toList();
    }

    private static InternalRow evaluate(LogicalPlan plan, InternalRow input) {
        if (!(plan instanceof Project project)) {
            return input;
        }
        InternalRow below = evaluate(project.child(), input);
        return new InterpretedProjection(
                        Scala.<Expression>cast(project.projectList()),
                        project.child().output())
                .apply(below);
    }

    private static String classOf(Throwable error) {
        if (error instanceof SparkThrowable spark && spark.getCondition() != null) {
            return spark.getCondition();
        }
        return error.getCause() == null ? error.getClass().getName() : classOf(error.getCause());
    }

    /**
     * Spark rounds a double's decimal string, not its binary value. So a value such as 2.675 is a tie, although the
     * double is slightly below it.
     */
    @Test
    void roundingToAnyScaleIsSparks() {
        Random random = new Random(1);
        List<Row> rows = Stream.generate(() -> RowFactory.create(
                        random.nextBoolean()
                                ? Double.parseDouble(random.nextInt(-9999, 9999) + "5e" + random.nextInt(-33, 4))
                                : RandomValues.of(DataTypes.DoubleType, random, 6),
                        random.nextLong() >> random.nextInt(Long.SIZE)))
                .limit(TestSpark.BACKEND.equals("cpu") ? 3000 : 300)
                .toList();
        String all = IntStream.of(-400, -19, -3, -1, 1, 2, 5, 9, 13, 25, 30, 330)
                .mapToObj(
                        scale -> "round(x, %d), bround(x, %<d), round(float(x), %<d), bround(n, %<d)".formatted(scale))
                .collect(Collectors.joining(", ", "struct(", ", double(n div 30 * 2.5))"));
        assertThat(TestSpark.table(
                                TestSpark.session("spark.sql.ansi.enabled", false),
                                StructType.fromDDL("x double, n bigint"),
                                rows,
                                1)
                        .selectExpr("gpu_kernel(" + all + ")", all, "x", "n")
                        .collectAsList())
                .allSatisfy(row -> assertThat(TestSpark.plain(row.get(0)))
                        .as("%s, %s", row.get(2), row.get(3))
                        .isEqualTo(TestSpark.plain(row.get(1))));
    }

    @Test
    void theVectorFunctionsAddInSparksOrder() {
        Random random = new Random(1);
        List<Row> rows = IntStream.range(0, 70)
                .mapToObj(width -> RowFactory.create(Stream.generate(() -> random.doubles(width, -9, 9)
                                .mapToObj(x -> (float) Math.exp(x))
                                .toArray())
                        .limit(2)
                        .toArray()))
                .toList();
        String all =
                "struct(vector_l2_distance(a, b), vector_inner_product(a, b), vector_cosine_similarity(a, b), vector_norm(a, 1f), vector_norm(a), vector_normalize(b))";
        assertThat(TestSpark.table(TestSpark.session(), StructType.fromDDL("a array<float>, b array<float>"), rows, 1)
                        .selectExpr("gpu_kernel(" + all + ")", all)
                        .collectAsList())
                .allSatisfy(row -> assertThat(TestSpark.plain(row.get(0))).isEqualTo(TestSpark.plain(row.get(1))));
    }

    /** The oldest supported Spark saturates here instead of raising an error. */
    @ParameterizedTest
    @ValueSource(strings = {"ceil(double('inf') + id)", "floor(id - 1e19d)"})
    void roundingPastALongIsSparksError(String sql) {
        Dataset<Long> one = TestSpark.session().range(1);
        for (String query : List.of(sql, "gpu_kernel(" + sql + ")")) {
            assertThat(catchThrowable(() -> one.selectExpr(query).collect()))
                    .hasMessageStartingWith("[ARITHMETIC_OVERFLOW]");
        }
    }
}
