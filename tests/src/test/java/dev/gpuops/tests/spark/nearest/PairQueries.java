package dev.gpuops.tests.spark.nearest;

import static org.apache.spark.sql.functions.broadcast;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.udf;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Metric;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.SplittableRandom;
import org.apache.spark.ml.linalg.SQLDataTypes;
import org.apache.spark.ml.linalg.Vector;
import org.apache.spark.ml.linalg.Vectors;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.jspecify.annotations.Nullable;
import scala.collection.Seq;

/**
 * Generates a join with a condition or a threshold from a seed, and compares it with Spark's own cross join. The seed picks
 * the form, the data, the metric, the condition, the plan and the batch size. The session must have the plugin.
 */
public final class PairQueries {
    /** The ways to ask. A seed's remainder picks one, so that consecutive seeds cover all. */
    enum PairForm {
        WHERE,
        THRESHOLD_WITH_K,
        ALL_PAIRS_RANKED,
        ALL_PAIRS,
        DUPLICATES,
        JOIN_ON,
        SUBQUERY,
        NEAREST_BY_CASE
    }

    private static final String SWITCH = "spark.gpuops.sql.nearest";
    private static final List<String> CONDITIONS = List.of(
            "q.id <> b.id",
            "b.year < q.year",
            "q.id <= b.id",
            "NOT array_contains(q.seen, b.id)",
            "q.tag = b.tag",
            "q.year = b.year AND b.id % 2 = 0",
            "q.id % 3 > 0 AND b.tag <> 'a' AND q.id + b.id > 9",
            "(q.id + b.id) % 41 = 0",
            "b.id - q.id > 1000000",
            "q.year <> b.year AND 6 / (q.year - b.year) > 2",
            "q.tag <=> b.tag OR b.year > 3",
            "q.tag > b.tag",
            "b.id > q.id + (SELECT max(id) FROM range(20))");

    private final SparkSession spark;
    private final Random random;
    private final long seed;
    private final Metric metric;
    private final int width;
    private final int k;

    private PairQueries(SparkSession spark, long seed) {
        this.spark = spark;
        this.seed = seed;
        this.random = new Random(new SplittableRandom(seed).nextLong());
        this.metric = pick(List.of(Metric.values()));
        this.width = pick(List.of(2, 3, 9, 17));
        this.k = pick(List.of(1, 2, 5, 30));
    }

    /** Fails unless both give the same rows. Returns how many those are. */
    public static int compare(SparkSession spark, long seed) {
        return new PairQueries(spark, seed).compare(PairForm.values()[(int) (seed % PairForm.values().length)]);
    }

    private <T> T pick(List<T> choices) {
        return choices.get(random.nextInt(choices.size()));
    }

    private int compare(PairForm form) {
        spark.conf().set("spark.sql.autoBroadcastJoinThreshold", -1);
        spark.conf().set("spark.sql.adaptive.enabled", random.nextBoolean());
        spark.conf().set("spark.gpuops.batchSize", pick(List.of("0", "0", "4k")));
        // Sums of whole numbers are exact in any order, which a reference in doubles needs.
        String type = form.compareTo(PairForm.JOIN_ON) >= 0
                ? "float"
                : pick(List.of("float", "float", "double", "tinyint", "sparse"));
        boolean isWhole = !type.equals("float") || random.nextBoolean();
        createView("q", 1 + random.nextInt(30), type, isWhole, 0);
        createView("b", pick(List.of(0, 20, 150, 150, 400)), type, isWhole, random.nextInt(2));
        String condition = pick(CONDITIONS);
        return switch (form) {
            case WHERE -> compareCall(type, condition, k, null, true);
            case THRESHOLD_WITH_K -> compareCall(type, maybe(condition), k, threshold(type), true);
            case ALL_PAIRS_RANKED -> compareCall(type, maybe(condition), null, threshold(type), true);
            case ALL_PAIRS -> compareCall(type, maybe(condition), null, threshold(type), false);
            case DUPLICATES -> compareDuplicates(type);
            case JOIN_ON -> compareSql(joinOn(condition));
            case SUBQUERY ->
                compareSql(pick(List.of(
                                "SELECT id FROM q WHERE EXISTS (SELECT * FROM b WHERE %s)",
                                "SELECT id FROM q WHERE NOT EXISTS (SELECT * FROM b WHERE %s)",
                                "SELECT id FROM q WHERE id %% 4 = 0 OR EXISTS (SELECT * FROM b WHERE %s)"))
                        .formatted(comparison() + " AND " + pick(CONDITIONS.subList(0, 6))));
            case NEAREST_BY_CASE -> compareSql(nearestByCase(condition));
        };
    }

    private @Nullable String maybe(String condition) {
        return random.nextInt(3) == 0 ? null : condition;
    }

    /** The vector {@code v} is of floats, and {@code w} is the same in the type that the call gets. */
    private void createView(String name, int rows, String type, boolean isWhole, int salt) {
        String hash = "xxhash64(%d, %d, id, %%s)".formatted(seed, salt);
        String element = isWhole ? "pmod(%s, 5) - 2".formatted(hash.formatted("i")) : hash.formatted("i") + " / 4e18";
        String odd = type.equals("tinyint") ? "0" : "float('nan')";
        String vector =
                ("CASE pmod(%s, 40) WHEN 0 THEN NULL ELSE transform(sequence(1, %d), i -> float(CASE pmod(%1$s, 40)"
                                + " WHEN 1 THEN 0 WHEN 2 THEN %s WHEN 3 THEN %s WHEN 4 THEN 1 WHEN 5 THEN 1 ELSE %s END)) END")
                        .formatted(hash.formatted(0), width, odd, type.equals("sparse") ? "0" : "NULL", element);
        Dataset<Row> table = spark.range(0, rows, 1, 1 + random.nextInt(3))
                .selectExpr(
                        "id",
                        "nullif(pmod(%s, 7), 0) AS year".formatted(hash.formatted(-1)),
                        "get(array('a', 'b', 'c'), int(pmod(%s, 4))) AS tag".formatted(hash.formatted(-2)),
                        "sequence(id, id + 60, 2) AS seen",
                        vector + " AS v");
        table.withColumn("w", type.equals("sparse") ? SparseCopies.of(col("v")) : col("v").cast("array<" + type + ">"))
                .createOrReplaceTempView(name);
    }

    private String function(String one, String other) {
        String name =
                metric == Metric.L2 ? "l2_distance" : metric == Metric.COSINE ? "cosine_similarity" : "inner_product";
        return "vector_%s(%s, %s)".formatted(name, one, other);
    }

    private String score(String type) {
        String sum = "aggregate(zip_with(q.v, b.v, (x, y) -> double(%s)), 0d, (total, term) -> total + term)";
        if (type.equals("float")) {
            return function("q.v", "b.v");
        }
        return switch (metric) {
            case L2 -> "sqrt(" + sum.formatted("(x - y) * (x - y)") + ")";
            case INNER_PRODUCT -> sum.formatted("x * y");
            case COSINE ->
                "try_divide(%s, sqrt(%s * %s))"
                        .formatted(sum.formatted("x * y"), sum.formatted("x * x"), sum.formatted("y * y"));
        };
    }

    /** Whole numbers often score exactly this. */
    private double threshold(String type) {
        double value =
                switch (metric) {
                    case L2 -> Math.sqrt(random.nextInt(4 * width));
                    case COSINE -> pick(List.of(-0.5, 0.0, 0.5, 0.9, 1.0));
                    case INNER_PRODUCT -> random.nextInt(9) - 2;
                };
        return type.equals("float") && random.nextBoolean() ? (float) value : value;
    }

    private String within(String score, double threshold) {
        return score + (metric == Metric.L2 ? " <= " : " >= ") + threshold + "d";
    }

    /** The pairs of Spark's cross join that pass, with their ranks. Under {@code if}, no part of the condition moves. */
    private String ranked(String type, @Nullable String condition, @Nullable Double threshold) {
        return ("SELECT *, row_number() OVER (PARTITION BY query ORDER BY score %s, neighbour) AS rank FROM (SELECT /*+"
                        + " BROADCAST(b) */ q.id AS query, b.id AS neighbour, if(%s, %s, NULL) AS score FROM q, b) WHERE %s")
                .formatted(
                        metric == Metric.L2 ? "ASC" : "DESC",
                        condition == null ? "true" : condition,
                        score(type),
                        threshold == null ? "score IS NOT NULL" : within("score", threshold));
    }

    private int compareCall(
            String type,
            @Nullable String condition,
            @Nullable Integer most,
            @Nullable Double threshold,
            boolean isRanked) {
        boolean isLeft = random.nextBoolean();
        NearestOptions options = new NearestOptions(
                metric, List.of(), isLeft, "score", "rank", condition == null ? null : expr(condition), threshold);
        int plan = random.nextInt(3);
        Dataset<Row> queries = plan == 0 ? broadcast(spark.table("q")) : spark.table("q");
        Dataset<Row> base = plan == 1 ? broadcast(spark.table("b")) : spark.table("b");
        Dataset<Row> joined = most == null
                ? GpuOps.nearest(queries, base, col("w"), col("w"), options)
                : GpuOps.nearest(queries, base, col("w"), col("w"), most, options);
        String rank = isRanked ? "rank" : "0";
        String twin = "SELECT id, neighbour, score + 0, %s FROM q %s JOIN (%s) ON id = query AND rank <= %d"
                .formatted(rank, isLeft ? "LEFT" : "", ranked(type, condition, threshold), most == null ? 1000 : most);
        return requireSame(joined.selectExpr("q.id", "b.id", "score + 0", rank), twin);
    }

    private int compareDuplicates(String type) {
        double threshold = threshold(type);
        spark.table("b").createOrReplaceTempView("q");
        Dataset<Row> shuffled = spark.table("b").repartition(3, col("year"));
        Dataset<Row> marked = GpuOps.duplicates(shuffled, col("w"), col("id"), threshold, metric);
        String twin = "SELECT id, neighbour, score + 0 FROM q LEFT JOIN (%s) ON id = query AND rank = 1"
                .formatted(ranked(type, "b.id < q.id", threshold));
        return requireSame(marked.selectExpr("id", "duplicate_of", "score + 0"), twin);
    }

    private String comparison() {
        String score = random.nextBoolean() ? function("q.v", "b.v") : function("b.v", "q.v");
        double threshold = threshold("float");
        List<String> forms = metric == Metric.L2
                ? List.of(
                        "@ < #",
                        "@ <= float(#)",
                        "# > @",
                        "NOT @ > #",
                        "2 * @ + 1 <= 2 * # + 1",
                        "@ BETWEEN 0.5 AND #",
                        "@ = float(#)")
                : List.of(
                        "@ > #",
                        "@ >= float(#)",
                        "# <= @",
                        "1 - @ < 1 - #",
                        "-@ / 2 <= # / -2",
                        "round(@, 1) >= #",
                        "@ = float(#)");
        return pick(forms).replace("@", score).replace("#", "(" + threshold + "d)");
    }

    private String hint() {
        return pick(List.of("/*+ BROADCAST(b) */", "/*+ BROADCAST(q) */", ""));
    }

    private String joinOn(String condition) {
        String on = pick(List.of("%s", "%s AND (%s)", "(%2$s) AND %1$s")).formatted(comparison(), condition);
        return pick(List.of(
                        "SELECT %s q.id, b.id FROM q JOIN b ON %s",
                        "SELECT %s q.id, b.year FROM q, b WHERE %s",
                        "SELECT %s q.id, b.id FROM q LEFT JOIN b ON %s",
                        "SELECT %s q.id, b.id FROM q RIGHT JOIN b ON %s",
                        "SELECT %s id FROM q SEMI JOIN b ON %s",
                        "SELECT %s id FROM q ANTI JOIN b ON %s"))
                .formatted(hint(), on);
    }

    /** Spark's plan breaks ties as it likes, so the query gives scores, and not rows. */
    private String nearestByCase(String condition) {
        String score = function("q.v", "b.v");
        String ranking = pick(List.of("CASE WHEN %s THEN %s END", "if(%s, %s, NULL)", "if(%s, NULL, %s)"))
                .formatted(condition.contains("SELECT") ? "true" : condition, score);
        return "SELECT %s q.id, %s + 0 FROM q %s JOIN b EXACT NEAREST %d BY %s %s"
                .formatted(
                        hint(),
                        score,
                        pick(List.of("", "LEFT")),
                        k,
                        metric == Metric.L2 ? "DISTANCE" : "SIMILARITY",
                        ranking);
    }

    private int compareSql(String sql) {
        Dataset<Row> ours = spark.sql(sql);
        // The optimizer leaves no join at all if it sees that a side is empty.
        assertThat(ours.queryExecution().optimizedPlan().toString())
                .as("seed %d: %s", seed, sql)
                .matches(plan -> plan.contains("GpuNearestJoin") || !plan.contains("Join"));
        return requireSame(ours, sql);
    }

    private int requireSame(Dataset<Row> ours, String twin) {
        List<String> found = lines(ours);
        spark.conf().set(SWITCH, false);
        spark.conf().unset("spark.sql.autoBroadcastJoinThreshold");
        try {
            assertThat(found).as("seed %d: %s", seed, twin).isEqualTo(lines(spark.sql(twin)));
        } finally {
            spark.conf().unset(SWITCH);
        }
        return found.size();
    }

    private static List<String> lines(Dataset<Row> query) {
        return query.collectAsList().stream().map(Row::toString).sorted().toList();
    }

    /** Holds the UDF in a class of its own, so that executors need not load the test's libraries. */
    private static final class SparseCopies {
        /** The elements, spread over a far longer vector. One in eight vectors is dense all the same. */
        static Column of(Column array) {
            UDF1<Seq<Float>, Vector> spread = elements -> {
                if (elements == null) {
                    return null;
                }
                double[] values = new double[20 * elements.size() + 64];
                for (int i = 0; i < elements.size(); i++) {
                    values[20 * i + 3] = elements.apply(i);
                }
                return Arrays.hashCode(values) % 8 == 1
                        ? Vectors.dense(values)
                        : Vectors.dense(values).toSparse();
            };
            return udf(spread, SQLDataTypes.VectorType()).apply(array);
        }
    }
}
