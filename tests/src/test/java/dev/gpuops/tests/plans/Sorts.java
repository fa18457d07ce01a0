package dev.gpuops.tests.plans;

import static dev.gpuops.tests.plans.Kind.ORDERED;
import static dev.gpuops.tests.plans.Kind.ROWS;
import static dev.gpuops.tests.plans.Kind.SORTED;
import static dev.gpuops.tests.plans.Kind.SORT_KEY;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;

import dev.gpuops.spark.GpuOps;
import java.util.List;
import org.apache.spark.sql.Column;

/**
 * Adds table sorts to the query grammar, with the limits and offsets above them. A twin never relies on physical row
 * order: its sort numbers the rows in the column {@code pos}, and its limit is a filter on that column.
 */
final class Sorts {
    private static final String KEY = "{SORT_KEY} {DIRECTION}";

    private final Grammar grammar;

    private Sorts(Grammar grammar) {
        this.grammar = grammar;
    }

    static void addTo(Grammar grammar) {
        Sorts sorts = new Sorts(grammar);
        sorts.keys();
        sorts.global();
        sorts.withinPartitions();
        sorts.limits();
    }

    private void keys() {
        grammar.add(SORT_KEY, "", 6, "{INT}");
        grammar.add(SORT_KEY, "", 3, "{DOUBLE}");
        grammar.add(SORT_KEY, "", 2, "{STRING}");
        grammar.choices(SORT_KEY, "{BOOLEAN}", "{LIST}", "special", "price", "moment", "bytes");
        grammar.choices(Kind.DIRECTION, "ASC", "DESC", "ASC NULLS LAST", "DESC NULLS FIRST");
    }

    /**
     * Adds global sorts. Unordered input gets {@code id} as the last key, to break ties. Ordered input gets no
     * tie-breaker, so it tests that the sort is stable.
     */
    private void global() {
        grammar.add(SORTED, "ORDER BY", 4, "SELECT * FROM ({ROWS}) ORDER BY " + KEY + ", id", sorted("$2 $3, id"));
        grammar.add(SORTED, "ORDER BY", 1, "SELECT * FROM ({ROWS}) ORDER BY id DESC", sorted("id DESC"));
        step(
                SORTED,
                4,
                "GpuOps.sort({ROWS}, " + KEY + ", id)",
                sorted("$2 $3, id"),
                (input, words, script) -> GpuOps.sort(input, key(words, 0), col("id")));
        step(
                SORTED,
                2,
                "GpuOps.sort({ORDERED}, " + KEY + ")",
                sorted("$2 $3, pos"),
                (input, words, script) -> GpuOps.sort(input, key(words, 0)));
        step(
                SORTED,
                1,
                "GpuOps.sort({ORDERED}, " + KEY + ", " + KEY + ")",
                sorted("$2 $3, $4 $5, pos"),
                (input, words, script) -> GpuOps.sort(input, key(words, 0), key(words, 2)));
        step(
                SORTED,
                2,
                "GpuOps.sortWithIndex({ORDERED}, " + KEY + ") with the index as n",
                "SELECT * EXCEPT (n, place), place AS n FROM ("
                        + sorted("$2 $3, pos").replace("$1", numbered()) + ")",
                (input, words, script) -> GpuOps.sortWithIndex(input, key(words, 0))
                        .withColumn("n", col("index").cast("int"))
                        .drop("index"));
        grammar.add(ORDERED, "", 12, "{SORTED}");
    }

    private void withinPartitions() {
        grammar.add(ROWS, "SORT BY", 2, "SELECT * FROM ({ROWS}) SORT BY " + KEY, "$1");
        step(
                ROWS,
                2,
                "GpuOps.sortWithinPartitions({ROWS}, " + KEY + ")",
                "$1",
                (input, words, script) -> GpuOps.sortWithinPartitions(input, key(words, 0)));
        step(
                ORDERED,
                3,
                "GpuOps.sortWithinPartitions({SCAN}, " + KEY + ")",
                sorted("id div 100, $2 $3, pos"),
                (input, words, script) -> GpuOps.sortWithinPartitions(input, key(words, 0)));
    }

    private void limits() {
        grammar.choices(Kind.ROW_COUNT, "9", "1", "4", "16", "25");
        String kept = "SELECT * FROM ($1) WHERE ";
        grammar.add(ORDERED, "LIMIT", 5, "{SORTED} LIMIT {ROW_COUNT}", kept + "pos <= $2");
        grammar.add(ORDERED, "OFFSET", 5, "{SORTED} OFFSET {ROW_COUNT}", kept + "pos > $2");
        grammar.add(
                ORDERED,
                "LIMIT with OFFSET",
                2,
                "{SORTED} LIMIT {ROW_COUNT} OFFSET {ROW_COUNT}",
                kept + "pos > $3 AND pos <= $2 + $3");
        grammar.add(
                ORDERED,
                "LIMIT",
                3,
                "SELECT {ASSIGNMENT} FROM ({SORTED}) LIMIT {ROW_COUNT}",
                "SELECT $1 FROM ($2) WHERE pos <= $3");
        grammar.add(
                Kind.QUERY,
                "LIMIT",
                1,
                "SELECT count(*) FROM (SELECT * FROM ({ROWS}) LIMIT {ROW_COUNT})",
                "SELECT least(count(*), $2) FROM ($1)");
    }

    private void step(Kind kind, int weight, String call, String twin, Construct.Step step) {
        grammar.add(new Construct(kind, call.substring(0, call.indexOf('(')), weight, call, twin, step));
    }

    private static String sorted(String keys) {
        return "SELECT * EXCEPT (pos), row_number() OVER (ORDER BY " + keys + ") AS pos FROM ($1)";
    }

    private static String numbered() {
        return "SELECT *, row_number() OVER (ORDER BY pos) AS place FROM ($1)";
    }

    /** The sort key whose expression is {@code words[first]} and whose direction is {@code words[first + 1]}. */
    private static Column key(List<String> words, int first) {
        Column value = expr(words.get(first));
        return switch (words.get(first + 1)) {
            case "ASC" -> value;
            case "DESC" -> value.desc();
            case "ASC NULLS LAST" -> value.asc_nulls_last();
            default -> value.desc_nulls_first();
        };
    }
}
