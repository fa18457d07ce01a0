package dev.gpuops.tests.plans;

import static dev.gpuops.tests.plans.Expressions.assign;
import static dev.gpuops.tests.plans.Kind.ASSIGNMENT;
import static dev.gpuops.tests.plans.Kind.DOUBLE_AGGREGATE;
import static dev.gpuops.tests.plans.Kind.INTS_AGGREGATE;
import static dev.gpuops.tests.plans.Kind.LIST_AGGREGATE;
import static dev.gpuops.tests.plans.Kind.MATRIX_AGGREGATE;
import static dev.gpuops.tests.plans.Kind.ROWS;
import static dev.gpuops.tests.plans.Kind.VECTOR_AGGREGATE;
import static dev.gpuops.tests.plans.Kind.WINDOW_ASSIGNMENT;

/**
 * Adds aggregates to the query grammar, with the contexts in which they appear: GROUP BY, windows and scalar
 * subqueries.
 */
final class Aggregates {
    private final Grammar grammar;

    private Aggregates(Grammar grammar) {
        this.grammar = grammar;
    }

    static void addTo(Grammar grammar) {
        Aggregates aggregates = new Aggregates(grammar);
        aggregates.functions();
        aggregates.places();
        aggregates.windows();
        aggregates.subqueriesAsOperands();
    }

    private void functions() {
        grammar.add(DOUBLE_AGGREGATE, "", 2, "sum({DOUBLE})");
        grammar.add(DOUBLE_AGGREGATE, "DISTINCT", 1, "double(count(DISTINCT {INT}))");
        String body = "(max({DOUBLE}) - count(*))";
        grammar.add(DOUBLE_AGGREGATE, "call on an aggregate", 1, "gpu_kernel" + body, body);

        String name = "gpu_matmul_sum";
        function(
                MATRIX_AGGREGATE,
                "m",
                name,
                "gpu_matmul_sum({MATRIX}, {MATRIX})",
                "total(%s)",
                "product($1, $2, 'NN')");
        function(
                VECTOR_AGGREGATE,
                "v",
                name,
                "gpu_matmul_sum({MATRIX}, {VECTOR})",
                "total(%s)[0]",
                "product(array($2), $1, 'NT')");
        name = "gpu_matmul_strided_sum";
        function(
                DOUBLE_AGGREGATE,
                "x",
                name,
                "gpu_matmul_strided_sum({VECTOR}, {VECTOR}, 1, 1, 3)%s[0]",
                "total(%s)[0][0]",
                "product(array($1), array($2), 'NT')");
        function(
                INTS_AGGREGATE,
                "u",
                name,
                "gpu_matmul_strided_sum({INTS}, {INTS}, 2, 2, 2)",
                "CAST(flatten(total(%s)) AS array<int>)",
                "product(square($1), square($2), 'NN')");

        // The fit of one feature that is always 1 is the mean. The offset keeps a rounding error from changing its
        // floor.
        function(
                DOUBLE_AGGREGATE,
                "x",
                "gpu_lstsq",
                "double(floor(gpu_lstsq(array(1), {INT})%s[0] + 0.000123d))",
                "transform(total(%s), e -> double(floor(e[0] / e[1] + 0.000123d)))[0]",
                "if($1 IS NULL, NULL, array(array(double($1), 1d)))");

        name = "gpu_scatter";
        grammar.choices(Kind.SCATTER_OP, "'max'", "'min'", "'xor'");
        function(
                VECTOR_AGGREGATE,
                "v",
                name,
                "gpu_scatter('add', pmod({INT}, 3) + 1, {DOUBLE}, 3)",
                "scatter('add', %s, 3, NULL)",
                "array(pmod($1, 3), $2)");
        function(
                LIST_AGGREGATE,
                "a",
                name,
                "gpu_scatter({SCATTER_OP}, pmod({INT}, 5) + 1, {INT}, 5)",
                "CAST(scatter($1, %s, 5, NULL) AS array<int>)",
                "array(pmod($2, 5), $3)");
        function(
                INTS_AGGREGATE,
                "u",
                name,
                "gpu_scatter({SCATTER_OP}, pmod(id, 4) + 1, {INT}, 4, initial => 1)",
                "CAST(scatter($1, %s, 4, 1) AS array<int>)",
                "array(pmod(id, 4), $2)");

        function(
                VECTOR_AGGREGATE,
                "v",
                name,
                "gpu_scatter('add', 2, {VECTOR}, 2)%s[1]",
                "total(%s)[0]",
                "if($1 IS NULL, NULL, array($1))");
    }

    private void places() {
        String name = "call on an aggregate";
        grammar.add(LIST_AGGREGATE, name, 2, "gpu_sort(collect_list({INT}))", "sort_array(collect_list($1))");
        grammar.add(
                VECTOR_AGGREGATE,
                name,
                2,
                "gpu_matmul({MATRIX_AGGREGATE}, max({VECTOR}))",
                "product(array(max($2)), $1, 'NT')[0]");

        place(DOUBLE_AGGREGATE, "x");
        place(VECTOR_AGGREGATE, "v");
        place(MATRIX_AGGREGATE, "m");
        place(INTS_AGGREGATE, "u");
        place(LIST_AGGREGATE, "a");
    }

    /**
     * Adds three forms of an aggregate: plain, with a FILTER clause, and over a window, whose result replaces
     * {@code column}. The FILTER or OVER clause goes at the {@code %s} in {@code call}, or else at its end. The plain
     * Spark twin collects {@code term} for each row with collect_list, and substitutes that list into {@code finish}.
     */
    private void function(Kind kind, String column, String name, String call, String finish, String term) {
        String open = call.contains("%s") ? call : call + "%s";
        String twin = finish.formatted("collect_list(" + term + ")%s");
        String lastSlot = "$" + (Construct.SLOT.matcher(call).results().count() + 1);
        grammar.add(kind, name, 4, open.formatted(""), twin.formatted(""));
        grammar.add(
                kind,
                "FILTER",
                1,
                open.formatted(" FILTER (WHERE {BOOLEAN})"),
                twin.formatted(" FILTER (WHERE " + lastSlot + ")"));
        grammar.add(
                WINDOW_ASSIGNMENT,
                "our aggregate over a window",
                1,
                assign(column, open.formatted(" OVER ({WINDOW})")),
                assign(column, twin.formatted(" OVER (" + lastSlot + ")")));
    }

    /** Adds the subqueries and groupings in which an aggregate of this kind supplies the value of {@code column}. */
    private void place(Kind kind, String column) {
        String slot = "{" + kind + "}";
        grammar.add(Kind.AGGREGATE, "", 1, slot);
        grammar.add(ASSIGNMENT, "scalar subquery", 1, assign(column, "(SELECT " + slot + " FROM ({ROWS}))"));
        String groups = "SELECT * EXCEPT (%s, result), result AS %s".formatted(column, column)
                + " FROM (SELECT coalesce(min(id), 0) AS id, [[max_by(@, id) AS @]], " + slot
                + " AS result FROM ({ROWS})";
        grammar.add(ROWS, "GROUP BY", 2, groups + " GROUP BY {INT})");
        grammar.add(ROWS, "aggregate of all rows", 1, groups + ")");
        String correlated = "(SELECT " + slot + " FROM ({ROWS}) i WHERE i.k = o.k + 2)";
        grammar.add(ROWS, "correlated subquery", 1, "SELECT " + assign(column, correlated) + " FROM ({ROWS}) o");
    }

    /**
     * Adds scalar subqueries as operands of calls. They are not in {@link Expressions}, because an expression may end
     * up inside a higher-order function, where Spark refuses a subquery.
     */
    private void subqueriesAsOperands() {
        String name = "scalar subquery";
        String matrix = "(SELECT {MATRIX_AGGREGATE} FROM ({ROWS}))";
        grammar.add(
                ASSIGNMENT,
                name,
                3,
                assign("m", "gpu_matmul({MATRIX}, " + matrix + ")"),
                assign("m", "product($1, (SELECT $2 FROM ($3)), 'NN')"));
        String body = "({DOUBLE} - (SELECT {DOUBLE_AGGREGATE} FROM ({ROWS})))";
        grammar.add(ASSIGNMENT, name, 3, assign("x", "gpu_kernel" + body), assign("x", body));
    }

    private void windows() {
        grammar.choices(
                Kind.WINDOW,
                "PARTITION BY {INT}",
                "PARTITION BY k ORDER BY {SORT_KEY} {DIRECTION}",
                "ORDER BY {SORT_KEY} {DIRECTION}, id ROWS BETWEEN 2 PRECEDING AND 1 PRECEDING");
        String order = " OVER (PARTITION BY {INT} ORDER BY {SORT_KEY} {DIRECTION}, id)";
        grammar.add(WINDOW_ASSIGNMENT, "", 3, assign("n", "row_number()" + order));
        grammar.add(WINDOW_ASSIGNMENT, "", 3, assign("v", "lag({VECTOR})" + order));
        grammar.add(WINDOW_ASSIGNMENT, "", 3, assign("x", "sum({DOUBLE}) OVER ({WINDOW})"));
    }
}
