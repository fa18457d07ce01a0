package dev.gpuops.tests.plans;

import static dev.gpuops.tests.plans.Kind.JOIN_CONDITION;
import static dev.gpuops.tests.plans.Kind.ORDERED;
import static dev.gpuops.tests.plans.Kind.QUERY;
import static dev.gpuops.tests.plans.Kind.ROWS;

import java.util.List;

/**
 * Adds Spark's plan operators to the query grammar. Each preserves its input's columns, and keeps {@code id} unique.
 */
final class Operators {
    private final Grammar grammar;

    private Operators(Grammar grammar) {
        this.grammar = grammar;
    }

    static void addTo(Grammar grammar) {
        Operators operators = new Operators(grammar);
        operators.results();
        operators.ofOneInput();
        operators.joins();
        operators.unions();
        operators.subqueries();
        operators.storage();
    }

    /** Adds the forms of the outermost SELECT. Those that select few columns exercise Spark's column pruning. */
    private void results() {
        grammar.add(QUERY, "", 8, "{ROWS}", "SELECT * EXCEPT (pos) FROM ($1)");
        String name = "result in order";
        grammar.add(QUERY, name, 5, "{ORDERED}", "SELECT * EXCEPT (pos) FROM ($1) ORDER BY pos");
        grammar.add(QUERY, name, 2, "SELECT {VALUE} FROM ({ORDERED})", "SELECT $1 FROM ($2) ORDER BY pos");
        grammar.add(QUERY, "", 3, "SELECT id, {VALUE}, {VALUE} FROM ({ROWS})");
        grammar.add(QUERY, "count(*)", 1, "SELECT count(*) FROM ({ROWS})");
        grammar.add(QUERY, "DISTINCT", 1, "SELECT DISTINCT {VALUE} FROM ({ROWS})");
        grammar.add(QUERY, "aggregate of all rows", 2, "SELECT {AGGREGATE}, {AGGREGATE} FROM ({ROWS})");
        grammar.add(QUERY, "GROUP BY", 2, "SELECT {SORT_KEY} AS key, {AGGREGATE} FROM ({ROWS}) GROUP BY key");
        grammar.add(QUERY, "ROLLUP", 1, "SELECT k, b, {AGGREGATE} FROM ({ROWS}) GROUP BY ROLLUP (k, b)");
        grammar.add(
                QUERY,
                "non-deterministic operand",
                1,
                "SELECT id, gpu_sort(array({INT}, int(rand()))) FROM ({ROWS})",
                "SELECT id, sort_array(array($1, 0)) FROM ($2)");
    }

    private void ofOneInput() {
        for (Kind kind : List.of(ROWS, ORDERED)) {
            String input = " FROM ({" + kind + "})";
            grammar.add(kind, "projection", kind == ROWS ? 26 : 10, "SELECT {ASSIGNMENT}" + input);
            grammar.add(kind, "filter", kind == ROWS ? 9 : 4, "SELECT *" + input + " WHERE {BOOLEAN}");
            grammar.add(kind, "empty input", 1, "SELECT *" + input + " WHERE k > 1000000");
        }
        grammar.add(ROWS, "", 26, "{ORDERED}");
        grammar.add(ROWS, "window", 8, "SELECT {WINDOW_ASSIGNMENT} FROM ({ROWS})");
        grammar.add(
                ROWS,
                "top rows of each group",
                2,
                "SELECT id, [[@]] FROM (SELECT *, rank() OVER (PARTITION BY k ORDER BY {SORT_KEY} {DIRECTION}) AS place"
                        + " FROM ({ROWS})) WHERE place <= 2");
        grammar.add(
                ROWS,
                "explode",
                3,
                "SELECT * EXCEPT (id, n, place, item), xxhash64(id, place) AS id, item AS n"
                        + " FROM (SELECT *, posexplode_outer(slice({LIST}, 1, 3)) AS (place, item) FROM ({ROWS}))");
        for (String hint : List.of("REPARTITION(3)", "REPARTITION(k)", "COALESCE(1)", "REBALANCE")) {
            grammar.add(ROWS, "repartition", 1, "SELECT /*+ " + hint + " */ * FROM ({ROWS})", "$1");
        }
    }

    private void joins() {
        grammar.choices(Kind.JOIN_TYPE, "INNER", "LEFT", "RIGHT", "FULL");
        grammar.add(Kind.JOIN_HINT, "", 2, "");
        for (String hint : List.of("BROADCAST", "MERGE", "SHUFFLE_HASH")) {
            grammar.add(Kind.JOIN_HINT, "", 1, "/*+ " + hint + "(r) */ ", "");
        }
        grammar.choices(Kind.JOINED_COLUMNS, "[[@]]", "[[r_@ AS @]]", "[[if(r_id % 2 = 0, r_@, @) AS @]]");
        grammar.add(JOIN_CONDITION, "", 2, "id = r_id");
        grammar.add(JOIN_CONDITION, "", 4, "{INT} = r_k AND (id ^ r_id) % 3 = 0");
        String body = "(k * 7 + r_k + pmod(id ^ r_id, 2) * 50)";
        grammar.add(JOIN_CONDITION, "call on both sides of a join", 1, "gpu_kernel" + body + " < 4", body + " < 4");

        String right = "(SELECT id AS r_id, [[@ AS r_@]] FROM (%s)) r ON {JOIN_CONDITION}";
        String join = "SELECT {JOIN_HINT}xxhash64(coalesce(id, -1), coalesce(r_id, -1)) AS id, {JOINED_COLUMNS}"
                + " FROM ({ROWS}) l {JOIN_TYPE} JOIN ";
        grammar.add(ROWS, "join", 10, join + right.formatted("{ROWS}"));
        grammar.add(ROWS, "self-join", 3, join + right.formatted("$3"));
        for (String type : List.of("SEMI", "ANTI")) {
            grammar.add(
                    ROWS,
                    "semi and anti join",
                    1,
                    "SELECT {JOIN_HINT}* FROM ({ROWS}) l " + type + " JOIN " + right.formatted("{ROWS}"));
        }
    }

    private void unions() {
        String union = "SELECT xxhash64(id, 1) AS id, [[@]] FROM ({ROWS})"
                + " UNION ALL SELECT xxhash64(id, 2) AS id, [[@]] FROM (%s)";
        grammar.add(ROWS, "union", 5, union.formatted("{ROWS}"));
        grammar.add(ROWS, "union", 2, union.formatted("$1"));
    }

    /** Adds IN and EXISTS subqueries. Scalar subqueries are in {@link Aggregates}. */
    private void subqueries() {
        String outer = "SELECT * FROM ({ROWS}) o WHERE ";
        grammar.add(ROWS, "IN", 2, outer + "{INT} IN (SELECT {INT} FROM ({ROWS}))");
        grammar.add(ROWS, "IN", 1, outer + "{INT} NOT IN (SELECT k FROM ({ROWS}) WHERE k > 3)");
        String exists = "EXISTS (SELECT 1 FROM ({ROWS}) i WHERE i.k = o.k + 1 AND {BOOLEAN})";
        grammar.add(ROWS, "EXISTS", 2, outer + exists);
        grammar.add(ROWS, "EXISTS", 1, outer + "{BOOLEAN} OR NOT " + exists);
    }

    private void storage() {
        for (Kind kind : List.of(ROWS, ORDERED)) {
            grammar.add(new Construct(
                    kind,
                    "cache",
                    kind == ROWS ? 4 : 2,
                    "cache({" + kind + "})",
                    "$1",
                    (input, arguments, script) -> script.cache(input)));
        }
        grammar.add(new Construct(
                ROWS,
                "write",
                3,
                "writeAndRead({ROWS}, {FORMAT})",
                "$1",
                (input, arguments, script) -> script.writeAndRead(input, arguments.get(0))));
        grammar.add(new Construct(
                ROWS,
                "write",
                1,
                "writeAndRead({ROWS}, {FORMAT}, partitionBy = b)",
                "$1",
                (input, arguments, script) -> script.writeAndRead(input, arguments.get(0), "b")));
    }
}
