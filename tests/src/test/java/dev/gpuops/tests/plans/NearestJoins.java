package dev.gpuops.tests.plans;

import static org.apache.spark.sql.functions.broadcast;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/**
 * Adds the nearest join to the query grammar. The base is an ordered relation, so ties have a defined winner. The twin
 * ranks all pairs with a window function. Each output row's {@code id} is a hash of both input ids, the score and the
 * rank, so comparing ids checks all four.
 */
final class NearestJoins {
    private static final String RESULT = "xxhash64(id, r_id, rank, score) AS id";
    private static final String EITHER = "if(r_id % 2 = 0, r_@, @) AS @";

    private static final String WHERE = "%s %% 3 <> r_id %% 3";

    private NearestJoins() {}

    static void addTo(Grammar grammar) {
        add(grammar, "broadcast base", NearestOptions.of(Metric.L2));
        add(grammar, "broadcast queries", NearestOptions.of(Metric.COSINE).withLeftJoin());
        add(grammar, "no hint", NearestOptions.of(Metric.INNER_PRODUCT).withLeftJoin());
        add(grammar, "by key", NearestOptions.of(Metric.L2).withBy("k").withLeftJoin());
        add(grammar, "where", NearestOptions.of(Metric.L2).withLeftJoin().withWhere(expr(WHERE.formatted("id"))));
        add(grammar, "threshold", NearestOptions.of(Metric.INNER_PRODUCT).withThreshold(0));
        String twin = twin(NearestOptions.of(Metric.L2))
                .replace("($1)", "(SELECT * FROM ($1) WHERE id % 2 = 0)")
                .replace("$2", "$1")
                .replaceAll("\\$[34]", "\\$2");
        String call = "GpuOps.nearest of the even rows of {ORDERED} in all, by {VECTOR}, read by references";
        grammar.add(new Construct(Kind.ROWS, "self-join by references", 2, call, twin, NearestJoins::selfJoin));
    }

    /**
     * A self-join whose columns are selected with {@code Dataset.col}. Each reference must resolve to its own side's
     * id, or be refused as ambiguous, in which case the query uses the aliases instead.
     */
    private static Dataset<Row> selfJoin(Dataset<Row> all, List<String> words, Script script) {
        List<String> columns = columnsOf(all);
        Dataset<Row> even = all.where("id % 2 = 0").alias("q");
        Dataset<Row> base = all.selectExpr(each(columns, "@ AS r_@", "id", words.get(0) + " AS r_vector"))
                .alias("b");
        Dataset<Row> joined = GpuOps.nearest(even, base, expr(words.get(0)), col("r_vector"), 2);
        Dataset<Row> named;
        try {
            named = joined.withColumn("l_id", even.col("id")).withColumn("r_id", base.col("id"));
        } catch (Exception e) {
            assertThat(e).hasMessageContaining("are ambiguous");
            named = joined.withColumn("l_id", col("q.id")).withColumn("r_id", col("b.id"));
        }
        return named.selectExpr(each(columns, EITHER, RESULT.replace("(id", "(l_id")));
    }

    private static List<String> columnsOf(Dataset<Row> rows) {
        return Stream.of(rows.columns()).filter(name -> !name.equals("id")).toList();
    }

    private static void add(Grammar grammar, String way, NearestOptions options) {
        String call = "GpuOps.nearest({ROWS}, {ORDERED}, {VECTOR}, {VECTOR}, 2), " + options.metric() + ", " + way;
        grammar.add(new Construct(Kind.ROWS, "GpuOps.nearest", 2, call, twin(options), (queries, words, script) -> {
            List<String> columns = columnsOf(queries);
            Dataset<Row> base = queries.sparkSession()
                    .sql(words.get(0))
                    .selectExpr(each(columns, "@ AS r_@", "id AS r_id", words.get(2) + " AS r_vector", "k AS key"))
                    .withColumnRenamed("key", options.by().isEmpty() ? "key" : "k");
            return GpuOps.nearest(
                            way.equals("broadcast queries") ? broadcast(queries) : queries,
                            way.equals("broadcast base") ? broadcast(base) : base,
                            expr(words.get(1)),
                            col("r_vector"),
                            2,
                            options)
                    .selectExpr(each(columns, EITHER, RESULT));
        }));
    }

    private static String[] each(List<String> columns, String template, String... before) {
        return Stream.concat(Stream.of(before), columns.stream().map(name -> template.replace("@", name)))
                .toArray(String[]::new);
    }

    private static String twin(NearestOptions options) {
        String score =
                switch (options.metric()) {
                    case L2 -> "sqrt(" + sum("(one - two) * (one - two)") + ")";
                    case COSINE ->
                        "try_divide(%s, sqrt(%s * %s))".formatted(sum("one * two"), sum("one * one"), sum("two * two"));
                    case INNER_PRODUCT -> sum("one * two");
                };
        String pairs = "SELECT *, " + score
                + " AS score FROM (SELECT id AS l_id, k AS l_k, $3 AS l_vector FROM ($1)) CROSS JOIN"
                + " (SELECT id AS r_id, [[@ AS r_@]], $4 AS r_vector FROM ($2))"
                + (options.by().isEmpty() ? "" : " WHERE l_k = r_k")
                + (options.where() == null ? "" : " WHERE " + WHERE.formatted("l_id"));
        String ranked = "SELECT *, row_number() OVER (PARTITION BY l_id ORDER BY score "
                + (options.metric() == Metric.L2 ? "ASC" : "DESC") + ", r_pos) AS rank FROM (" + pairs
                + ") WHERE score " + (options.threshold() == null ? "IS NOT NULL" : ">= " + options.threshold());
        return "SELECT " + RESULT + ", [[" + EITHER + "]] FROM ($1) " + (options.isLeftJoin() ? "LEFT" : "INNER")
                + " JOIN (" + ranked + ") ON id = l_id AND rank <= 2";
    }

    private static String sum(String term) {
        return "aggregate(zip_with(l_vector, r_vector, (one, two) -> " + term + "), 0d, (total, term) -> total + term)";
    }
}
