package dev.gpuops.tests.plans;

import static dev.gpuops.tests.plans.Kind.ASSIGNMENT;
import static dev.gpuops.tests.plans.Kind.BOOLEAN;
import static dev.gpuops.tests.plans.Kind.DOUBLE;
import static dev.gpuops.tests.plans.Kind.FLOATS;
import static dev.gpuops.tests.plans.Kind.INT;
import static dev.gpuops.tests.plans.Kind.INTS;
import static dev.gpuops.tests.plans.Kind.LIST;
import static dev.gpuops.tests.plans.Kind.MATRIX;
import static dev.gpuops.tests.plans.Kind.RAGGED;
import static dev.gpuops.tests.plans.Kind.STRING;
import static dev.gpuops.tests.plans.Kind.STRINGS;
import static dev.gpuops.tests.plans.Kind.STRUCT;
import static dev.gpuops.tests.plans.Kind.VECTOR;

import java.util.List;

/**
 * Adds expressions to the query grammar: every non-aggregate {@code gpu_*} function, and some Spark expressions that
 * combine them. No expression can raise an error. Any of them may end up inside {@code gpu_kernel}, so only Spark
 * expressions that a kernel can compile are used. The twins call built-in functions and {@link NaiveFunctions}.
 */
final class Expressions {
    private final Grammar grammar;

    private Expressions(Grammar grammar) {
        this.grammar = grammar;
    }

    static void addTo(Grammar grammar) {
        Expressions expressions = new Expressions(grammar);
        expressions.columns();
        expressions.constants();
        expressions.sparks();
        expressions.products();
        expressions.linearAlgebra();
        expressions.sorts();
        expressions.atomics();
        expressions.kernels();
        expressions.guardedCalls();
        expressions.arrowUdfs();
    }

    private void columns() {
        for (Column column : Column.ALL) {
            Kind kind = column.kind();
            if (kind != null) {
                int weight = List.of(INT, VECTOR, MATRIX).contains(kind) ? 4 : 2;
                grammar.add(kind, "", 6, column.name());
                grammar.add(Kind.VALUE, "", weight, "{" + kind + "}");
                grammar.add(ASSIGNMENT, "", 3 * weight, assign(column.name(), "{" + kind + "}"));
            }
        }
    }

    /** A select list in which {@code column} has a new value. */
    static String assign(String column, String value) {
        return "* EXCEPT (%s), %s AS %s".formatted(column, value, column);
    }

    private void constants() {
        grammar.add(INT, "constant", 1, "2");
        grammar.add(DOUBLE, "constant", 1, "-2d");
        grammar.add(VECTOR, "constant", 1, "array(1d, -2d, 0d)");
        grammar.add(MATRIX, "constant", 1, "array(array(0d, 1d, 0d), array(2d, 0d, -1d), array(1d, 1d, 1d))");
        grammar.add(INTS, "constant", 1, "array(3, 0, -1, 2)");
        grammar.add(LIST, "constant", 1, "array(2, NULL, 1)");
    }

    private void sparks() {
        for (Kind kind : List.of(INT, DOUBLE, VECTOR, MATRIX, LIST)) {
            String slot = "{" + kind + "}";
            grammar.add(kind, "CASE", 2, "CASE WHEN {BOOLEAN} THEN %s ELSE %s END".formatted(slot, slot));
            grammar.add(kind, "CASE", 1, "if({BOOLEAN}, %s, NULL)".formatted(slot));
            grammar.add(kind, "coalesce", 1, "coalesce(%s, %s)".formatted(slot, slot));
        }
        grammar.add(BOOLEAN, "", 5, "({INT} > 0)");
        grammar.add(BOOLEAN, "", 5, "({DOUBLE} <= 1)");
        grammar.add(BOOLEAN, "", 2, "({VECTOR} IS NOT NULL)");
        grammar.add(BOOLEAN, "AND, OR", 3, "({BOOLEAN} AND {BOOLEAN})");
        grammar.add(BOOLEAN, "AND, OR", 3, "({BOOLEAN} OR NOT {BOOLEAN})");
        grammar.add(INT, "", 4, "get({LIST}, 1)");
        grammar.add(INT, "", 3, "({INTS}[2] % 7)");
        grammar.add(INT, "", 1, "{STRUCT}.i");
        grammar.add(DOUBLE, "", 6, "{VECTOR}[1]");
        grammar.add(VECTOR, "", 2, "{MATRIX}[2]");
        grammar.add(VECTOR, "", 1, "array(coalesce({DOUBLE}, 0d), 1d, 2d)");
        grammar.add(LIST, "", 1, "{INTS}");
        grammar.add(LIST, "", 1, "get({RAGGED}, 0)");
        grammar.add(LIST, "", 1, "array({INT}, {INT})");
    }

    private void products() {
        grammar.choices(Kind.TRANSPOSE, "'NN'", "'TN'", "'NT'", "'TT'");
        String name = "gpu_matmul";
        grammar.add(MATRIX, name, 6, "gpu_matmul({MATRIX}, {MATRIX})", "product($1, $2, 'NN')");
        grammar.add(MATRIX, name, 3, "gpu_matmul({MATRIX}, $1, transpose => {TRANSPOSE})", "product($1, $1, $2)");
        grammar.add(
                MATRIX,
                name,
                3,
                "gpu_matmul({MATRIX}, {MATRIX}, c => {MATRIX}, beta => -1)",
                "difference(product($1, $2, 'NN'), $3)");
        grammar.add(VECTOR, name, 6, "gpu_matmul({MATRIX}, {VECTOR})", "product(array($2), $1, 'NT')[0]");
        grammar.add(
                DOUBLE,
                name,
                4,
                "gpu_matmul({VECTOR}, {VECTOR}, alpha => 2)",
                "(2 * product(array($1), array($2), 'NT')[0][0])");
        grammar.add(
                FLOATS,
                name,
                8,
                "gpu_matmul({FLOATS}, $1, transpose => 'TN')",
                "CAST(product($1, $1, 'TN') AS array<array<float>>)");
        name = "gpu_matmul_strided";
        grammar.add(
                VECTOR,
                name,
                2,
                "gpu_matmul_strided({VECTOR}, {VECTOR}, 1, 1, 1)",
                "zip_with($1, $2, (e, z) -> product(array(array(e)), array(array(z)), 'NN')[0][0])");
        grammar.add(
                VECTOR,
                name,
                3,
                "gpu_matmul_strided(flatten({MATRIX}), {VECTOR}, 3, 1, 3, layout => 'column')",
                "product(array($2), $1, 'NN')[0]");
        grammar.add(
                INTS,
                name,
                4,
                "gpu_matmul_strided({INTS}, {INTS}, 2, 2, 2)",
                "CAST(flatten(product(square($1), square($2), 'NN')) AS array<int>)");
    }

    private void linearAlgebra() {
        grammar.add(MATRIX, "gpu_transpose", 3, "gpu_transpose({MATRIX})", "transposed($1)");
        grammar.add(
                VECTOR,
                "gpu_solve",
                3,
                "gpu_solve(array(array(0, 0, 1), array(1, 0, 0), array(0, 1, 1)), {VECTOR})",
                "if($1 IS NULL, NULL, array($1[1] + 0, $1[2] - $1[0] + 0, $1[0] + 0))");
        grammar.add(INT, "gpu_reduce", 2, "gpu_reduce('max', {LIST})", "array_max($1)");
        grammar.add(LIST, "gpu_reduce", 2, "gpu_reduce('min', {RAGGED}, dim => 2)", "transform($1, e -> array_min(e))");
    }

    private void sorts() {
        String name = "gpu_sort";
        for (Kind kind : List.of(VECTOR, INTS, LIST, STRINGS)) {
            grammar.add(kind, name, 2, "gpu_sort({" + kind + "})", "sort_array($1)");
            grammar.add(kind, name, 2, "gpu_sort({" + kind + "}, direction => 'descend')", "sort_array($1, false)");
        }
        for (Kind kind : List.of(LIST, STRINGS)) {
            grammar.add(kind, name, 2, "gpu_sort({" + kind + "}, k => 2)", "slice(sort_array($1), 1, 2)");
        }
        grammar.add(
                RAGGED,
                name,
                2,
                "gpu_sort({RAGGED}, dim => 2, k => 1)",
                "transform($1, e -> slice(sort_array(e), 1, 1))");
        for (Kind kind : List.of(MATRIX, FLOATS, RAGGED)) {
            grammar.add(kind, name, 3, "gpu_sort({" + kind + "}, dim => 2)", "transform($1, e -> sort_array(e))");
        }
        grammar.add(MATRIX, name, 2, "gpu_sort({MATRIX})", "transposed(transform(transposed($1), e -> sort_array(e)))");
        grammar.add(STRING, name, 8, "gpu_sort({STRING})", "array_join(sort_array(split($1, '')), '')");
        name = "gpu_sort_with_indices";
        grammar.add(VECTOR, name, 2, "gpu_sort_with_indices({VECTOR}).values", "sort_array($1)");
        for (Kind kind : List.of(LIST, STRINGS)) {
            grammar.add(
                    LIST,
                    name,
                    2,
                    "gpu_sort_with_indices({" + kind + "}).indices",
                    "sort_array(transform($1, (e, j) -> struct(e, j + 1 AS place))).place");
        }
        grammar.add(
                INTS,
                name,
                3,
                "gpu_sort_with_indices({INTS}, direction => 'descend').indices",
                "transform(sort_array(transform($1, (e, j) -> struct(e, -j AS place)), false), e -> 1 - e.place)");
        grammar.add(
                LIST,
                "call in a lambda",
                1,
                "gpu_sort(flatten(transform({RAGGED}, e -> slice(gpu_sort(e), 1, 1))))",
                "sort_array(flatten(transform($1, e -> slice(sort_array(e), 1, 1))))");
    }

    private void atomics() {
        String name = "gpu_atomic";
        grammar.add(
                VECTOR, name, 3, "gpu_atomic('add', {VECTOR}, {VECTOR}).values", "zip_with($1, $2, (e, z) -> e + z)");
        grammar.add(
                INTS,
                name,
                3,
                "gpu_atomic('max', {INTS}, {INT}).values",
                "if($2 IS NULL, NULL, zip_with($1, array_repeat($2, 4), (e, z) -> greatest(e, z)))");
        grammar.add(INTS, name, 1, "gpu_atomic('xor', {INTS}, {INTS}).old", "if($2 IS NULL, NULL, $1)");
        grammar.add(
                INTS,
                name,
                2,
                "gpu_atomic('cas', {INTS}, 5, compare => 1).values",
                "transform($1, e -> if(e = 1, 5, e))");
        grammar.add(
                INTS,
                name,
                2,
                "gpu_atomic('sub', {INTS}, 1, indices => array(4, 1, 4)).values",
                "zip_with($1, array(1, 0, 0, 2), (e, z) -> e - z)");
    }

    private void kernels() {
        String name = "gpu_kernel of scalars";
        kernel(INT, name, 4, "pmod({INT} % 7 * {INT} + 1, 7)");
        kernel(INT, name, 2, "coalesce({INT}, 0) - 1");
        kernel(DOUBLE, name, 4, "{DOUBLE} * 2 - {INT}");
        kernel(BOOLEAN, name, 4, "{INT} < {DOUBLE} OR {BOOLEAN}");
        name = "gpu_kernel of arrays";
        kernel(INT, name, 3, "aggregate({LIST}, 0, (z, e) -> (z * 2 + coalesce(e, 1)) % 5)");
        kernel(BOOLEAN, name, 2, "exists({LIST}, e -> e > k - 3)");
        kernel(DOUBLE, name, 2, "aggregate({VECTOR}, 0d, (z, e) -> z + e)");
        kernel(VECTOR, name, 3, "transform({VECTOR}, (e, j) -> e + j)");
        kernel(MATRIX, name, 3, "transform({MATRIX}, z -> transform(z, e -> e % 3))");
        kernel(INTS, name, 2, "transform({INTS}, e -> e % 3 + coalesce(n, 0) % 3)");
        kernel(LIST, name, 2, "zip_with({LIST}, {LIST}, (e, z) -> e - z)");
        kernel(LIST, name, 1, "transform(sequence(0, pmod({INT}, 4)), e -> e * e)");
        kernel(RAGGED, name, 5, "transform({RAGGED}, z -> transform(z, e -> e + k))");
        name = "gpu_kernel with stages";
        kernel(LIST, name, 2, "transform({LIST}, e -> e - array_min(a))");
        kernel(LIST, name, 2, "filter(flatten({RAGGED}), e -> e != k)");
        name = "gpu_kernel of structs";
        kernel(DOUBLE, name, 2, "{STRUCT}.d + p.i");
        kernel(STRUCT, name, 8, "named_struct('i', {INT} + 1, 'd', 1 - {DOUBLE})");
    }

    private void kernel(Kind kind, String name, int weight, String body) {
        grammar.add(kind, name, weight, "gpu_kernel(" + body + ")", "(" + body + ")");
    }

    /**
     * Adds calls that would fail on some rows, such as most values of the column {@code a} or a zero divisor. Each is
     * behind a guard, so it raises an error only if GpuOps evaluates it for a row that Spark would skip.
     */
    private void guardedCalls() {
        String guard = "size(a) = 3 AND forall(a, e -> e IS NOT NULL)";
        String call = "gpu_matmul({MATRIX}, a)";
        String twin = "product(array(a), $1, 'NT')[0]";
        String name = "guarded call";
        String inCase = "CASE WHEN " + guard + " THEN %s END";
        grammar.add(VECTOR, name, 2, inCase.formatted(call), inCase.formatted(twin));
        String inAnd = "(" + guard + " AND %s[0] > 0)";
        grammar.add(BOOLEAN, name, 2, inAnd.formatted(call), inAnd.formatted(twin));
        String division = "if(n = 0, 9, CAST(%s({INT} div n) AS int))";
        grammar.add(INT, name, 2, division.formatted("gpu_kernel"), division.formatted(""));
        name = "NULL before a call that can fail";
        String afterNull = "(nullif(n, 0) + CAST(%s({INT} div n) AS int))";
        grammar.add(INT, name, 2, afterNull.formatted("gpu_kernel"), afterNull.formatted(""));
        String afterGuard = "(CASE WHEN " + guard + " THEN 1d END * %s[0])";
        grammar.add(DOUBLE, name, 2, afterGuard.formatted(call), afterGuard.formatted(twin));
    }

    private void arrowUdfs() {
        String name = "Arrow UDF";
        for (Column column : ArrowUdf.COLUMNS) {
            String call = "arrow_udf({" + column.kind() + "})";
            grammar.add(ASSIGNMENT, name, 1, assign(column.name(), call), assign(column.name(), "$1"));
        }
        grammar.add(
                ASSIGNMENT,
                name,
                3,
                assign("m", "gpu_matmul(arrow_udf({MATRIX}), {MATRIX})"),
                assign("m", "product($1, $2, 'NN')"));
        grammar.add(ASSIGNMENT, name, 3, assign("a", "gpu_sort(arrow_udf({LIST}))"), assign("a", "sort_array($1)"));
    }
}
